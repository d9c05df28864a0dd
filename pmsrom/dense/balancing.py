"""Inner-product balancing (the paper's Method 1), on NumPy arrays and distributed bases alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la

from pmsrom.arrays import EPS, Array


@dataclass(frozen=True)
class Balancing:
    """Nested bases with test' trial = I, and all the singular values. Any leading columns form a projection."""

    trial: Any
    test: Any
    values: Array


def balance(reachable: Any, observable: Any, order: int | None = None) -> Balancing:
    """Balance the Gramians S S' and R R', given as S = `reachable` and R = `observable`.

    Then trial' R R' trial = test' S S' test = diag(values). There are at most `order` columns, and none for
    singular values that are rounding noise.
    """
    product = observable.T @ reachable
    if not product.size:
        return Balancing(reachable[:, :0], observable[:, :0], np.zeros(0))
    U, values, Vt = la.svd(product, full_matrices=False, lapack_driver="gesvd")
    count = int((values > 4 * EPS * values[0])[:order].sum())
    weights = 1 / np.sqrt(values[:count])
    return Balancing(reachable @ (Vt[:count].T * weights), observable @ (U[:, :count] * weights), values)
