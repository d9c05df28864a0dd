#!/usr/bin/env bash
# Usage: scripts/check_installs.sh [PYTHON]
#
# Install the last commit as users do, each time into a new environment outside the checkout, and use it.
# PYTHON must be 3.12 or later, for the binary stack.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${1:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Usage: enter NAME REQUIREMENT, in a subshell.
enter() {
    echo "--- $1: pip install '$2'"
    mkdir "$1" && cd "$1"
    "$python" -m venv venv
    export PATH=$PWD/venv/bin:$PATH
    pip install --quiet --no-compile "$2"
}

demo() {
    MPIEXEC_TIMEOUT=300 mpiexec -n 2 pmsrom demo --save rom.npz "$@" </dev/null
    test -s demo.png
}

git clone --quiet "$root" source
"$python" -m pip wheel --quiet --no-deps --wheel-dir dist ./source
wheel=$(echo "$scratch"/dist/pmsrom-*.whl)

(
    enter wheel "${wheel}[binary]"
    demo
)
(
    enter git "pmsrom[binary] @ git+file://localhost$scratch/source"
    demo --points 60
)
(
    enter plain "$wheel"
    pmsrom simulate ../wheel/rom.npz --step 1 --until 1 -o step.csv --plot step.png
    pmsrom export ../wheel/rom.npz -o rom.mat
    pmsrom export ../wheel/rom.npz -o rom.fmu
    python - <<'PYTHON'
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
import scipy.io
import scipy.signal

import pmsrom

assert not any(map(find_spec, ["mpi4py", "petsc4py", "slepc4py"]))
assert files("pmsrom").joinpath("py.typed").is_file()

exported, table = scipy.io.loadmat("rom.mat"), np.loadtxt("step.csv", delimiter=",", skiprows=1)
step = np.outer(np.ones(len(table)), [1, 0])
expected = scipy.signal.lsim([exported[name] for name in "ABCD"], step, table[:, 0])[1]
np.testing.assert_allclose(table[:, 1:-1], expected, atol=1e-9 * abs(expected).max())

try:
    pmsrom.reduce(pmsrom.FirstOrderSystem(-np.eye(2), np.ones(2)), order=1)
except pmsrom.DependencyError as error:
    print(f"Without PETSc, reduce says: {error}")
else:
    raise AssertionError("reduce ran without PETSc")
PYTHON
)
echo "All three installs work."
