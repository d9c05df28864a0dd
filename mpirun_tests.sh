#!/usr/bin/env bash
# Usage: ./mpirun_tests.sh [PYTEST ARGUMENT ...]
#
# Set up an environment (see scripts/setup.sh) and run the tests on one, two and three ranks.
#
#   PMSROM_RANKS     the rank counts (default: "1 2 3")
#   PMSROM_TIMEOUT   seconds allowed for each (default: 600)
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

# A rank cannot tell by itself: Open MPI always gives it a terminal, and MPICH never does.
if [ -t 1 ]; then colour=yes; else colour=no; fi

for ranks in ${PMSROM_RANKS:-1 2 3}; do
    echo "Tests on $ranks rank(s)"
    # Both MPICH and Open MPI end a job after MPIEXEC_TIMEOUT seconds.
    # shellcheck disable=SC2016  # setup.sh sets MPIEXEC
    MPIEXEC_TIMEOUT=${PMSROM_TIMEOUT:-600} scripts/setup.sh \
        bash -c '$MPIEXEC -n "$0" python -m pytest -q "$@"' "$ranks" --color=$colour "$@" </dev/null
done
