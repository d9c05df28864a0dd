#!/usr/bin/env bash
# Usage: ./mpirun_tests.sh [PYTEST ARGUMENT ...]
#
# Set up an environment (see scripts/setup.sh) and run the tests on one, two and three ranks.
#
# Without arguments it leaves out the tests marked `accuracy`, and with more ranks than cores it runs only those
# of the parallel layer. Arguments choose the tests themselves: `./mpirun_tests.sh tests` runs every one.
#
#   PMSROM_RANKS     the rank counts (default: "1 2 3")
#   PMSROM_TIMEOUT   seconds allowed for each (default: 3600); pytest also limits each single test
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

# A rank cannot tell by itself: Open MPI always gives it a terminal, and MPICH never does.
if [ -t 1 ]; then colour=yes; else colour=no; fi

# nproc would take OMP_NUM_THREADS for the answer, and macOS lacks it.
cores=$(env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)

for ranks in ${PMSROM_RANKS:-1 2 3}; do
    if [ $# -gt 0 ]; then
        echo "Tests on $ranks rank(s)"
        chosen=("$@")
    elif [ "$ranks" -le "$cores" ]; then
        echo "Tests on $ranks rank(s). The accuracy tests are skipped; '-m accuracy' runs them."
        chosen=(-m "not accuracy")
    else
        # Ranks that share a core spin while they wait for each other, which makes a factorisation many times slower.
        echo "Tests of the parallel layer on $ranks ranks. With $cores core(s) the others are skipped; 'tests' runs all."
        chosen=(tests/parallel tests/test_reduction.py)
    fi
    # Both MPICH and Open MPI end a job after MPIEXEC_TIMEOUT seconds.
    # shellcheck disable=SC2016  # setup.sh sets MPIEXEC
    MPIEXEC_TIMEOUT=${PMSROM_TIMEOUT:-3600} scripts/setup.sh \
        bash -c '$MPIEXEC -n "$0" python -m pytest -q "$@"' "$ranks" --color=$colour "${chosen[@]}" </dev/null
done
