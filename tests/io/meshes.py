"""Small structures with labelled rows, whose true rigid motions are known."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from pmsrom.io.nodes import label


@dataclass(frozen=True)
class Body:
    """`motion` has the true translations along X, Y and Z as its columns."""

    node: np.ndarray
    freedom: np.ndarray
    K: np.ndarray
    M: np.ndarray
    motion: np.ndarray

    @classmethod
    def of(cls, labels, K, M, still=()):
        node, freedom = np.array(labels).T
        return cls(node, freedom, K, M, 1.0 * (freedom[:, None] == [1, 2, 3]) * ~np.isin(node, still)[:, None])

    @property
    def keys(self):
        return label(self.node, self.freedom)

    def rows(self, nodes, freedoms=range(1, 7)):
        return np.isin(self.node, nodes) & np.isin(self.freedom, freedoms)

    def held(self, nodes, freedoms=range(1, 7)):
        free = ~self.rows(nodes, freedoms)
        return Body(
            self.node[free], self.freedom[free], self.K[free][:, free], self.M[free][:, free], self.motion[free]
        )

    def sprung(self, nodes, ratio, freedoms=(1, 2, 3)):
        return replace(self, K=self.K + np.diag(ratio * self.K.diagonal().max() * self.rows(nodes, freedoms)))

    def with_multipliers(self, nodes):
        """Each node is held by three multipliers, which are labelled as a further node."""
        rows = self.rows(nodes, (1, 2, 3))
        ties, count = self.K.max() * np.eye(len(rows))[rows], rows.sum()
        return Body(
            np.append(self.node, self.node[rows] + 9000),
            np.append(self.freedom, self.freedom[rows]),
            np.block([[self.K, ties.T], [ties, np.zeros((count, count))]]),
            la.block_diag(self.M, np.zeros((count, count))),
            np.vstack([self.motion, np.zeros((count, 3))]),
        )

    def lumped(self):
        return replace(self, M=np.diag(self.M.diagonal() * (self.freedom <= 3)))

    def turned(self, axes):
        """The nodes that are keys of `axes` get the rows of its values as their own axes."""
        T = np.eye(len(self.K))
        for node, turn in axes.items():
            rows = self.node == node
            T[np.ix_(rows, rows)] = np.kron(np.eye(rows.sum() // 3), turn)
        return replace(self, K=T @ self.K @ T.T, M=T @ self.M @ T.T, motion=T @ self.motion)

    def rounded(self, digits):
        cut = np.vectorize(lambda value: float(f"{value:.{digits - 1}e}"))
        K, M = (np.zeros_like(self.K) for _ in "KM")
        for new, old in (K, self.K), (M, self.M):
            new[old != 0] = cut(old[old != 0])
        return replace(self, K=K, M=M)


def frame(points, members):
    """Beams with consistent mass between `points`, which are the nodes from 1."""
    K, M = np.zeros((2, 6 * len(points), 6 * len(points)))
    for ends in members:
        along = np.subtract(points[ends[1] - 1], points[ends[0] - 1])
        h, k, m = la.norm(along), np.zeros((12, 12)), np.zeros((12, 12))
        for rows, stiffness, mass in ([0, 6], 2e8, 8.0), ([3, 9], 3e4, 1e-3):
            k[np.ix_(rows, rows)] = stiffness / h * np.array([[1, -1], [-1, 1]])
            m[np.ix_(rows, rows)] = mass * h / 6 * np.array([[2, 1], [1, 2]])
        bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        for rows, arm, stiffness in ([1, 5, 7, 11], h, 2e4), ([2, 4, 8, 10], -h, 5e4):
            arms = np.outer([1, arm, 1, arm], [1, arm, 1, arm])
            k[np.ix_(rows, rows)], m[np.ix_(rows, rows)] = (
                stiffness / h**3 * bending * arms,
                8 * h / 420 * inertia * arms,
            )
        side = np.cross([0, 0, 1] if abs(along[2]) < 0.9 * h else [1, 0, 0], along)
        side = side / la.norm(side)
        T = np.kron(np.eye(4), [along / h, side, np.cross(along / h, side)])
        rows = np.ix_(*[[6 * (end - 1) + at for end in ends for at in range(6)]] * 2)
        K[rows] += T.T @ k @ T
        M[rows] += T.T @ m @ T
    return Body.of(list(itertools.product(range(1, len(points) + 1), range(1, 7))), K, M)


def beam(count, step=(0.2, 0.1, 0.05)):
    return frame(np.outer(range(count + 1), step), [(node, node + 1) for node in range(1, count + 1)])


def bricks(cells, size=(1.0, 1, 1), internal=None, jitter=0.0, poisson=0.3):
    """A block whose nodes count along z, then y, then x. `internal(n)` numbers the nodes of incompatible modes."""
    grid = np.arange(np.prod(np.add(cells, 1))).reshape(np.add(cells, 1))
    points = (np.argwhere(grid >= 0) + jitter * np.random.default_rng(0).uniform(-1, 1, (grid.size, 3))) * size
    corners, modes = np.array(list(np.ndindex(2, 2, 2))), 3 * bool(internal)
    signs, total = 2 * corners - 1, grid.size + modes * np.prod(cells)
    K, M = np.zeros((2, total, 3, total, 3))
    shear, lame = 1 / (2 + 2 * poisson), poisson / (1 + poisson) / (1 - 2 * poisson)
    rule = list(zip(*np.polynomial.legendre.leggauss(3)))
    for index, cell in enumerate(np.ndindex(*cells)):
        own = grid[tuple((cell + corners).T)]
        nodes, centre = [*own, *(grid.size + modes * index + np.arange(modes))], signs.T / 8 @ points[own]
        k, m = np.zeros((2, len(nodes), 3, len(nodes), 3))
        for sample in itertools.product(rule, repeat=3):
            xi, weights = np.array(sample).T
            shapes = (1 + signs * xi).prod(axis=1) / 8
            slopes = (shapes[:, None] * signs / (1 + signs * xi)).T
            jacobian = slopes @ points[own]
            volume = la.det(jacobian)
            inner = la.solve(centre, np.diag(-2 * xi))[:, :modes] * la.det(centre) / volume
            g, shapes = np.hstack([la.solve(jacobian, slopes), inner]), np.append(shapes, (1 - xi**2)[:modes])
            pairs, weight = np.einsum("ai,bj->iajb", g, g), volume * weights.prod()
            k += weight * (lame * pairs + shear * (pairs.swapaxes(1, 3) + np.einsum("ij,ab->iajb", g.T @ g, np.eye(3))))
            m += weight * np.einsum("i,j,ab->iajb", shapes, shapes, np.eye(3))
        place = np.ix_(nodes, range(3), nodes, range(3))
        K[place] += k
        M[place] += m
    added = [internal(one) for one in range(1, total - grid.size + 1)]
    labels = list(itertools.product([*range(1, grid.size + 1), *added], (1, 2, 3)))
    return Body.of(labels, K.reshape(3 * total, -1), M.reshape(3 * total, -1), added)
