#!/usr/bin/env bash
# Usage: ./demos/run.sh [ARGUMENT OF pmsrom demo ...]
#
# Set up an environment (see scripts/setup.sh) and run `pmsrom demo` on two ranks. Its files go to demos/output/.
set -euo pipefail
demos=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

mkdir -p "$demos/output"
cd "$demos/output"
echo "Working in $PWD"
# shellcheck disable=SC2016  # setup.sh sets MPIEXEC
exec "$demos/../scripts/setup.sh" bash -c '$MPIEXEC -n 2 pmsrom demo "$@"' demo "$@"
