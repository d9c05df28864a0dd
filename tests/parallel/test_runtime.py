"""PETSc and MPI start on first use, and not before."""

import sys

import pytest

pytestmark = pytest.mark.serial

SCRIPT = """
import sys

def started():
    return sum(name in sys.modules for name in ("mpi4py.MPI", "petsc4py.PETSc", "slepc4py.SLEPc"))

import pmsrom, pmsrom.projection
from pmsrom.parallel.runtime import PETSc

print(hasattr(PETSc, "__wrapped__"), started())
print(PETSc.COMM_WORLD.size, started())
"""


def test_importing_pmsrom_starts_no_petsc(run):
    result = run([sys.executable, "-c", SCRIPT])
    assert result.stdout.splitlines() == ["False 0", "1 3"], result.stderr
