"""PETSc and MPI start on first use, and not before."""

import sys

import numpy as np
import pytest
from petsc4py import PETSc

import pmsrom
from pmsrom.parallel import runtime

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


@pytest.mark.parametrize(("real_type", "name"), [(np.float32, "single"), ("V16", "quadruple")])
def test_a_petsc_of_another_precision_is_refused_by_name(monkeypatch, real_type, name):
    monkeypatch.setattr(PETSc, "RealType", real_type)
    runtime._modules.cache_clear()
    with pytest.raises(pmsrom.DependencyError, match=f"built in {name} .*precision, and pmsrom needs double"):
        pmsrom.FirstOrderSystem([[-1.0]], [1.0])
