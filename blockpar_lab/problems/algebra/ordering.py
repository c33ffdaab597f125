"""Elimination orders that keep sparse factors sparse, and forecasts of what the factors cost.

Dense rows and columns are taken out first and eliminated last. They cause no fill there, while
the minimum-degree algorithm would take a time that grows with the square of their length.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from blockpar_lab._types import Indices, Mask, Vector
from blockpar_lab.problems.algebra.scaling import entry_rows, with_entries

DENSE_GAIN = 16  # dense flops run about this many times as fast as sparse ones, and count less
ROUGH = 4  # COLAMD's order may cost this many times that of minimum degree
SYMMETRIC: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "panel_size": 1,
    "relax": 1,
    "options": {"SymmetricMode": True, "Equil": False},
}


class Cost(NamedTuple):
    """The storage and the work of a factorisation, or a limit on them."""

    entries: float
    flops: float

    @classmethod
    def of(cls, counts: Vector) -> "Cost":
        """Return the cost of L and U, whose columns and rows have these `counts` of entries."""
        return cls(2 * float(counts.sum()), 2 * float(counts @ counts))

    def within(self, limit: "Cost") -> bool:
        return self.entries <= limit.entries and self.flops <= limit.flops

    def require(self, limit: "Cost") -> None:
        if not self.within(limit):
            raise TooLarge(
                f"its factors would have some {self.entries:.2g} entries and take "
                f"{self.flops:.2g} flops, or more. The limits are {limit.entries:.2g} and "
                f"{limit.flops:.2g}."
            )


class TooLarge(Exception):
    """A factorisation was not begun, as it would cost more than its limit."""


def pattern_of(A: Any) -> sparse.csr_array:
    A = sparse.csr_array(A)
    return with_entries(A, np.ones(A.nnz, dtype=np.float32))


def are_dense(lengths: Indices, size: int) -> Mask:
    """Which rows or columns are far longer than is usual, in a matrix of this size."""
    return np.asarray(lengths > max(100, 2 * np.sqrt(size), 10 * lengths.mean()))


def dense_lines(M: Any) -> Mask:
    """The indices at which a square matrix, with compressed rows or columns, has a dense one."""
    n = M.shape[0]
    return are_dense(np.maximum(np.diff(M.indptr), np.bincount(M.indices, minlength=n)), n)


def elimination_order(M: Any, kind: str = "MMD_AT_PLUS_A") -> Indices:
    """One of SuperLU's orders, for the rows and columns of a square matrix."""
    dense, pattern = dense_lines(M), pattern_of(M)
    kept = np.flatnonzero(~dense)
    rest = pattern[kept][:, kept] if dense.any() else pattern
    return np.append(kept[_superlu_order(rest, kind)], np.flatnonzero(dense))


def symmetric_order(M: Any, limit: Cost) -> tuple[Indices, Cost]:
    """Return an order for diagonal pivots, and its cost, which over `limit` is a lower bound.

    Minimum degree is slow where the fill is great, so COLAMD's rougher order is tried first.
    """
    pattern = pattern_of(M)
    pattern = pattern + pattern.T
    order = elimination_order(pattern, "COLAMD")
    cost = Cost.of(envelope_counts(pattern[order][:, order]))
    if cost.entries > 2 * pattern.nnz + 4 * order.size:
        cost = Cost.of(factor_counts(pattern, order))
    if cost.entries <= 2 * pattern.nnz + 4 * order.size:  # hardly any fill
        return order, cost
    if not cost.within(Cost(ROUGH * limit.entries, ROUGH * limit.flops)):
        return order, Cost(cost.entries / ROUGH, cost.flops / ROUGH)
    order = elimination_order(pattern)
    return order, Cost.of(factor_counts(pattern, order))


def symmetric_factors(M: sparse.csc_array) -> tuple[Callable[[Vector], Vector], Vector]:
    """The solver of a symmetric M, and its pivots. A zero pivot raises a `RuntimeError`."""
    if not dense_lines(M).any():
        factors = splu(M, "MMD_AT_PLUS_A", **SYMMETRIC)
        return factors.solve, factors.U.diagonal()
    back = np.argsort(order := elimination_order(M))
    factors = splu(M[order][:, order], "NATURAL", **SYMMETRIC)
    return lambda r: factors.solve(r[order])[back], factors.U.diagonal()


def pivoting_cost(M: sparse.csr_array, limit: Cost) -> Cost:
    """Estimate the cost of LU with row swaps, and with the columns in COLAMD's order.

    Whatever rows are swapped, the factors fit in those of MᵀM, and mostly in half of that.
    """
    n, pattern = M.shape[0], pattern_of(M)
    pattern = pattern[~are_dense(np.diff(pattern.indptr), n)]
    pattern = pattern[:, ~are_dense(np.bincount(pattern.indices, minlength=n), n)]
    (m, n), products = pattern.shape, float(np.sum(np.diff(pattern.indptr) ** 2.0))
    if min(products, n**2) > limit.entries:
        return Cost(min(products, n**2), products)
    # Each row gets a column of its own, so that the pattern is square and has a free diagonal.
    square = sparse.block_array([[None, sparse.csr_array((n, m))], [pattern, None]])
    order = _superlu_order(square, "COLAMD")
    return Cost.of(factor_counts(pattern.T @ pattern, order[order < n]) / 2)


def _superlu_order(pattern: Any, kind: str) -> Indices:
    """Return one of SuperLU's orders, by asking SciPy for a factor that drops every entry."""
    M = sparse.csc_array(1e-12 * pattern + sparse.eye_array(pattern.shape[0]))
    return np.argsort(spilu(M, drop_tol=0.5, fill_factor=1, permc_spec=kind, **SYMMETRIC).perm_c)


def envelope_counts(M: sparse.csr_array) -> Vector:
    """Quick upper bounds for `factor_counts` in the given order: fill stays in the envelope."""
    n, rows = M.shape[0], entry_rows(M)
    first = np.arange(n)
    np.minimum.at(first, np.maximum(rows, M.indices), np.minimum(rows, M.indices))
    return np.cumsum(np.bincount(first, minlength=n), dtype=float) - np.arange(n)


def factor_counts(pattern: Any, order: Indices) -> Vector:
    """The entries in each column of the Cholesky factor of a symmetric pattern."""
    from blockpar_lab.kernels.compiled import Rows  # late, as they load numba
    from blockpar_lab.kernels.newton import cholesky_counts

    ordered = sparse.csr_array(pattern[order][:, order], dtype=float)
    return np.asarray(cholesky_counts(Rows.of(ordered)), dtype=float)
