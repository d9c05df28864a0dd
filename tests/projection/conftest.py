"""Random systems with known structure, and a way to run each test on NumPy and on distributed data."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from petsc4py import PETSc


class Whole:
    """Hands arrays over as they are."""

    def matrix(self, M):
        return M

    def columns(self, X):
        return X


class Distributed:
    """Hands arrays over as a PETSc user would: a Mat or a list of Vecs, in uneven shares."""

    def __init__(self, comm):
        self.comm = comm

    def rows(self, size):
        cuts = (size * np.linspace(0, 1, self.comm.size + 1) ** 2).astype(int)
        return slice(cuts[self.comm.rank], cuts[self.comm.rank + 1])

    def matrix(self, M):
        local, columns = sp.csr_matrix(M)[self.rows(M.shape[0])], self.rows(M.shape[1])
        sizes = (local.shape[0], M.shape[0]), (columns.stop - columns.start, M.shape[1])
        csr = local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data
        return PETSc.Mat().createAIJ(sizes, csr=csr, comm=self.comm)

    def columns(self, X):
        local = X[self.rows(len(X))]
        return [PETSc.Vec().createWithArray(x.copy(), size=(len(x), len(X)), comm=self.comm) for x in local.T]


@pytest.fixture(params=["numpy", "petsc"])
def given(request, comm):
    return Whole() if request.param == "numpy" else Distributed(comm)


@pytest.fixture
def distributed(comm):
    return Distributed(comm)


@pytest.fixture(scope="session")
def whole():
    """A result as a NumPy array."""
    return lambda X: X if isinstance(X, np.ndarray) else X.gather()


class Maker:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def normal(self, *shape):
        return self.rng.standard_normal(shape)

    def definite(self, n):
        R = self.normal(n, n)
        return R @ R.T / n + 0.2 * np.eye(n)

    def skew(self, n):
        G = np.linalg.cholesky(self.definite(n))
        return G @ self.poisson(n) @ G.T

    @staticmethod
    def poisson(n):
        return np.eye(n, k=n // 2) - np.eye(n, k=-(n // 2))

    def stable(self, n):
        """A Hurwitz matrix that is far from dissipative, and a Lyapunov matrix for it."""
        Theta = self.definite(n)
        return SimpleNamespace(A=np.linalg.solve(Theta, 3 * self.skew(n) - 0.2 * self.definite(n)), Theta=Theta)

    def marginal(self, n, canonical=False):
        J, L = self.poisson(n) if canonical else self.skew(n), self.definite(n)
        return SimpleNamespace(A=-np.linalg.solve(J, L), J=J, L=L)


@pytest.fixture
def make():
    return Maker(0)


@pytest.fixture(params=range(3))
def draw(request):
    """As `make`, for a test that runs on several seeds."""
    return Maker(request.param + 1)
