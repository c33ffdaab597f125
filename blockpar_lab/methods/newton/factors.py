"""Factorises H = A W Aᵀ + a diagonal on one node, and predicts what that costs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from blockpar_lab._types import Mask, Vector
from blockpar_lab.problems.algebra import ordering
from blockpar_lab.problems.algebra.ordering import DENSE_GAIN, Cost
from blockpar_lab.problems.products import powered

Solve = Callable[[Vector], Vector]  # from r, it finds or approximates H⁻¹r
MOST_ENTRIES = 1e8  # in a factor
MOST_LONG = 100  # columns kept out of the product
SHIFTS = (1e-15, 1e-12, 1e-9, 1e-6, 1.0)  # of the diagonal, tried in turn if rounding breaks H
SCREENED = 10_000  # rows, from which a hopeless factor is noticed before it is ordered


class Forecast(NamedTuple):
    """Holds the cost of a factor with all columns of A. No set of active columns costs more."""

    dense: bool
    flops: float
    entries: float
    long: float = np.inf  # a column with more entries would fill H, and borders it instead


def forecast(A: Any) -> Forecast:
    m = A.shape[0]
    dense = Forecast(True, m**3 / 3 / DENSE_GAIN, float(m) ** 2)
    lengths = np.bincount(A.indices, minlength=A.shape[1]).astype(float)
    long = max(10 * np.sqrt(m), 100.0)
    if np.count_nonzero(lengths > long) > MOST_LONG:
        long = np.inf
    short = lengths <= long
    if m < 100 or lengths[short] @ lengths[short] > 8 * min(dense.entries, MOST_ENTRIES):
        return dense
    used = powered(A, 1)[:, short]
    used.data[:] = 1.0
    pattern = (used @ used.T + sparse.eye_array(m)).tocsc()
    if pattern.nnz > dense.entries / 4:
        return dense
    if m < SCREENED:
        order = ordering.elimination_order(pattern)
    else:
        order = ordering.symmetric_order(pattern, Cost(MOST_ENTRIES, np.inf))[0]
    counts = ordering.factor_counts(pattern, order) + float(np.count_nonzero(~short))
    found = Forecast(False, 2 * float(counts @ counts), 2 * float(counts.sum()), long)  # L and U
    return min(found, dense, key=lambda choice: (choice.entries > MOST_ENTRIES, choice.flops))


def factorise(B: Any, diagonal: Vector, forecast: Forecast) -> Solve:
    """Return a solver of (BBᵀ + diag(diagonal)) v = r. B is in CSC form, and is overwritten."""
    scale = 1 / np.sqrt(powered(B, 2) @ np.ones(B.shape[1]) + diagonal)
    B.data *= scale[B.indices]
    long = np.diff(B.indptr) > forecast.long
    for shift in SHIFTS:
        shifted = diagonal * scale**2 + shift
        solve = _dense(B, shifted) if forecast.dense else _sparse(B, shifted, long)
        if solve is not None:
            return lambda r: scale * solve(scale * r)
    return lambda r: scale**2 * r  # H is not finite, which the iteration is about to notice


def _dense(B: Any, diagonal: Vector) -> Solve | None:
    m, k = B.shape
    if DENSE_GAIN * B.nnz**2 > (m * k) ** 2 / 4:
        H = np.zeros((m, m))
        for first in range(0, k, 1024):
            piece = B[:, first : first + 1024].toarray()
            H += piece @ piece.T
    else:
        H = (B @ B.T).toarray()
    H[np.diag_indices(m)] += diagonal
    try:
        factor = linalg.cho_factor(H.T, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return None
    return lambda r: linalg.cho_solve(factor, r, check_finite=False)


def _sparse(B: Any, diagonal: Vector, long: Mask) -> Solve | None:
    m, extra = diagonal.size, np.count_nonzero(long)
    short = B[:, ~long] if extra else B
    H = short @ short.T + sparse.diags_array(diagonal)
    if extra:  # eliminating the border gives back the long columns' part of H
        H = sparse.block_array([[H, B[:, long]], [B[:, long].T, -sparse.eye_array(extra)]])
    try:
        solve, pivots = ordering.symmetric_factors(sparse.csc_array(H))
    except RuntimeError:
        return None
    if np.count_nonzero(pivots > 0) != m:
        return None
    return lambda r: solve(np.append(r, np.zeros(extra)))[:m]
