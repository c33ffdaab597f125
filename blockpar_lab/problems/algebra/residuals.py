"""Residuals in twice the working precision, from operations that make no rounding error.

Near a solution, b − Ax as usually computed is all rounding, and can even be zero. An accurate one
shows the true error of x, and lets iterative refinement remove it.
"""

import numpy as np
from scipy import sparse

from blockpar_lab._types import Vector
from blockpar_lab.problems.algebra.scaling import entry_rows, power_of_two

FLOPS = 25  # for each entry of A
AT_ONCE = 2**16  # entries, so that the work arrays stay in the cache


def accurate_residual(A: sparse.csr_array, x: Vector, *terms: Vector) -> Vector:
    """Σ terms − Ax, as if it were rounded only once.

    >>> accurate_residual(sparse.csr_array([[1.0, 1, 1]]), np.array([1e20, 1, -1e20])).tolist()
    [-1.0]
    """
    m = A.shape[0]
    given = np.reshape(terms, (len(terms), m))
    if A.nnz <= AT_ONCE:
        return _of_rows(A, x, given)
    cuts = np.union1d([0, m], np.searchsorted(A.indptr, np.arange(0, A.nnz, AT_ONCE)))
    return np.concatenate(
        [_of_rows(A[part], x, given[:, part]) for part in map(slice, cuts[:-1], cuts[1:])]
    )


def _of_rows(A: sparse.csr_array, x: Vector, given: Vector) -> Vector:
    m, rows = A.shape[0], entry_rows(A)
    products, errors = _exact_products(A.data, -x[A.indices])
    # Adding and subtracting a large power of two rounds the terms of a row to a common grid, on
    # which their sum is exact. What it cuts off is small enough to be added as usual.
    large = 8 * power_of_two(np.bincount(rows, np.abs(products), m) + np.abs(given).sum(axis=0))
    coarse, coarse_given = (large[rows] + products) - large[rows], (large + given) - large
    exact = np.bincount(rows, coarse, m) + coarse_given.sum(axis=0)
    rest = np.bincount(rows, (products - coarse) + errors, m) + (given - coarse_given).sum(axis=0)
    return np.asarray(exact + rest)


def _exact_products(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The rounded products and their rounding errors (Dekker's product)."""
    (a_high, a_low), (b_high, b_low), products = _halves(a), _halves(b), a * b
    errors = ((a_high * b_high - products) + a_high * b_low + a_low * b_high) + a_low * b_low
    return products, errors


def _halves(a: Vector) -> tuple[Vector, Vector]:
    """Two numbers of 26 bits that add up to a, so that their products are exact."""
    bits = np.ascontiguousarray(a, dtype=np.float64).view(np.int64)
    high = ((bits + 2**26) & -(2**27)).view(np.float64)  # rounds off the last 27 of its 53 bits
    return high, a - high
