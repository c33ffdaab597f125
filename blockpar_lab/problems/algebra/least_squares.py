"""Solvers of linear least squares for a matrix of any shape and rank.

Each returns an x with AᵀAx = Aᵀf + g, which for g = 0 minimises ‖Ax − f‖. Iterative refinement
needs the g. The sparse solvers are quick but can be inaccurate, so each is put to a test.
"""

from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.algebra.lu import LU
from blockpar_lab.problems.algebra.ordering import DENSE_GAIN, Cost, TooLarge, are_dense
from blockpar_lab.problems.algebra.residuals import accurate_residual
from blockpar_lab.problems.algebra.scaling import (
    Components,
    balance,
    column_scales,
    entry_rows,
    largest_by,
    over,
    power_of_two,
    scaled,
)

ZERO, CLEAR = 1e-14, 1e-9  # relative pivots that are surely rounding, and surely not
SHIFT = 1e-14  # of the normal equations, so that dependent columns leave no zero pivot


class Rank(Enum):
    FULL = "the columns are independent"
    DEFICIENT = "some columns depend on the others, to rounding"
    UNCLEAR = "rounding hides whether they do"


class Solver(NamedTuple):
    solve: Callable[[Vector, Vector], Vector]
    rank: Rank
    flops: float
    solve_flops: float


class Pseudoinverse:
    """Factorises A by the first of its methods that is accurate on it and costs at most `limit`.

    Dense QR comes first if it takes at most `qr_flops`. If no method fits, `TooLarge` is raised.

    >>> A = sparse.csr_array([[1.0], [1.0]])
    >>> Pseudoinverse(A, Cost(1e6, 1e6), 1e6).solve(np.array([1.0, 3.0])).round(9).tolist()
    [2.0]
    """

    def __init__(self, A: sparse.csr_array, limit: Cost, qr_flops: float) -> None:
        self._columns, self._parts = column_scales(A), Components(A)
        A = scaled(A, np.ones(A.shape[0]), self._columns)
        self.flops, found, fitted, refusals = 0.0, None, False, []
        for method in _methods(A, qr_flops):
            if method in (_augmented, _shifted_augmented) and not fitted:
                continue  # the augmented system is larger than the normal equations
            try:
                solver = method(A, limit)
            except TooLarge as refusal:
                refusals.append(refusal)
                continue
            fitted = True
            if solver is None:
                continue
            self.flops += solver.flops
            if method is _qr or solver.rank != Rank.UNCLEAR:
                found = solver
                break
            found = found or solver
        if found is None:
            raise refusals[0]
        self._solve, self.rank, _, self.solve_flops = found

    def solve(self, f: Vector, g: Vector | None = None) -> Vector:
        """Return an x with AᵀAx = Aᵀf + g.

        Each independent part is scaled to size 1, so that none gets another's rounding.
        """
        parts = self._parts
        g = np.zeros(self._columns.size) if g is None else self._columns * g
        sizes = largest_by(parts.rows, f, parts.count) + largest_by(parts.columns, g, parts.count)
        sizes = power_of_two(sizes)
        x = self._solve(f * over(sizes)[parts.rows], g * over(sizes)[parts.columns])
        return np.asarray(x * sizes[parts.columns] * self._columns)


def _methods(
    A: sparse.csr_array, qr_flops: float
) -> Iterator[Callable[[sparse.csr_array, Cost], Solver | None]]:
    """Yield the factorisations to try, from the quickest to the most accurate."""
    m, n = A.shape
    if _qr_flops(m, n) <= qr_flops:
        yield _qr
    if m < n:
        yield _row_normal
    yield _normal
    if m * n <= 10 * A.nnz:
        yield _qr
    if m >= n:
        yield _augmented
    yield _shifted_augmented
    yield _qr


def rank_seen(A: sparse.csr_array, solve: Callable[[Vector], Vector], units: Vector) -> Rank:
    """Test a solver: can it recover a random v, with entries of these sizes, from Av?

    What it misses is fed back, as in iterative refinement. If that vanishes, the rank is full.
    If it remains, but A maps it to zero in every row, it is a null vector.
    """
    v = units * np.random.default_rng(0).standard_normal(units.size)
    rounding, product = 10 * ZERO * (abs(A) @ units), A @ v
    for step in range(6):
        v = v - solve(product)
        if linalg.norm(v / units, check_finite=False) <= (1e-5 if step else 1e-7):
            return Rank.FULL
        product = -accurate_residual(A, v)
    return Rank.DEFICIENT if np.all(np.abs(product) <= rounding) else Rank.UNCLEAR


def _qr_flops(m: int, n: int) -> float:
    return 4 * m * n * min(m, n) - 4 * min(m, n) ** 3 / 3


def _qr(A: sparse.csr_array, limit: Cost) -> Solver:
    """Householder QR with sorted rows and column pivoting, which is accurate beside heavy rows.

    Variables whose columns depend on the others are left at zero.
    """
    m, n = A.shape
    Cost(float(m) * n, (flops := _qr_flops(m, n)) / DENSE_GAIN).require(limit)
    rows = np.argsort(-largest_by(entry_rows(A), A.data, m), kind="stable")

    def factorise(B: sparse.csr_array) -> tuple[Vector, Vector, Indices]:
        dense = B[rows].toarray(order="F")
        return tuple(linalg.qr(dense, mode="economic", pivoting=True, overwrite_a=True))

    rank = Rank.FULL
    if m >= n:
        Q, R, order = factorise(A)
    if m < n or np.abs(R.diagonal()).min() < CLEAR:
        kept, rank = _independent_columns(A)
        Q, R, order = factorise(A[:, kept])
        order, flops = kept[order], flops * (1 + (m >= n)) + _qr_flops(m, kept.size)
        if not R.diagonal().all():
            k = np.count_nonzero(R.diagonal())
            Q, R, order, rank = Q[:, :k], R[:k, :k], order[:k], Rank.UNCLEAR
    back = partial(linalg.solve_triangular, R, check_finite=False)

    def solve(f: Vector, g: Vector) -> Vector:
        x = np.zeros(n)
        x[order] = back(Q.T @ f[rows] + (back(g[order], trans="T") if g.any() else 0.0))
        return x

    return Solver(solve, rank, flops, 2 * m * order.size + order.size**2)


def _independent_columns(A: sparse.csr_array) -> tuple[Indices, Rank]:
    """Return a largest set of independent columns, and what is known of the rank.

    Weights of rows do not change the rank, but can hide it, so they are taken out first.
    """
    if A.nnz == 0:
        return np.arange(0), Rank.DEFICIENT
    R, order = linalg.qr(scaled(A, *balance(A)).toarray(), mode="r", pivoting=True)
    pivots = np.abs(R.diagonal() / R[0, 0])
    count = np.count_nonzero(pivots > ZERO * max(np.sqrt(A.shape[0]) / 10, 0.1))
    if count == A.shape[1]:
        return order, Rank.FULL
    clear = count == A.shape[0] or pivots[count - 1] > CLEAR
    return order[:count], Rank.DEFICIENT if clear else Rank.UNCLEAR


class _NormalEquations:
    """Solves AᵀAx = Aᵀf + g. Dense rows would fill AᵀA, so they border it instead."""

    def __init__(self, A: sparse.csr_array, limit: Cost) -> None:
        (m, n), lengths = A.shape, np.diff(A.indptr)
        long = are_dense(lengths, n)
        long &= np.count_nonzero(long) < n / 2
        self._A, self._long, short = A, long, A[~long]
        products, is_dense = float(np.sum(lengths[~long] ** 2.0)), short.nnz > m * n / 4
        Cost(min(products / 10, n**2), products / (DENSE_GAIN if is_dense else 1)).require(limit)
        rows = short.toarray() if is_dense else short
        G = sparse.csr_array(rows.T @ rows) + SHIFT * sparse.eye_array(n)
        if extra := np.count_nonzero(long):
            G = sparse.block_array([[G, A[long].T], [A[long], -sparse.eye_array(extra)]])
        self.lu = LU(G, limit)
        self.flops = self.lu.flops + 2 * products
        self.solve_flops = 2 * self.lu.solve_flops + 6 * A.nnz  # with a step of refinement

    def solve(self, f: Vector, g: Vector) -> Vector:
        top = self._A.T @ np.where(self._long, 0.0, f) + g
        return self.lu.solve(np.append(top, f[self._long]))[: g.size]


def _normal(A: sparse.csr_array, limit: Cost) -> Solver | None:
    """The normal equations, with one step of refinement. They square the condition number."""
    normal = _NormalEquations(A, limit)

    def solve(f: Vector, g: Vector) -> Vector:
        x = normal.solve(f, g)
        return x + normal.solve(f - A @ x, g)

    return _tested(A, solve, normal.lu, normal.flops, normal.solve_flops)


def _row_normal(A: sparse.csr_array, limit: Cost) -> Solver | None:
    """Solve by x = Aᵀ(AAᵀ)⁻¹f. Independent rows can all be met, so their weights do not matter."""
    (m, n), rows = A.shape, column_scales(A.T.tocsr())
    B = scaled(A, rows, np.ones(n))
    normal = _NormalEquations(transposed := B.T.tocsr(), limit)
    by_rows = partial(normal.solve, g=np.zeros(m))
    if not normal.lu.least_pivot or rank_seen(transposed, by_rows, np.ones(m)) != Rank.FULL:
        return None

    def solve(f: Vector, g: Vector) -> Vector:
        f = rows * (f + rows * by_rows(g) if g.any() else f)
        x = transposed @ normal.solve(np.zeros(n), f)
        return np.asarray(x + transposed @ normal.solve(np.zeros(n), f - B @ x))

    return Solver(solve, Rank.DEFICIENT, normal.flops, normal.solve_flops)


def _augmented(A: sparse.csr_array, limit: Cost, shift: float = 0.0) -> Solver | None:
    """Solve αs + Ax = f and Aᵀs − shift · x = −g/α, which do not square the condition number.

    A small α makes the pivots come from A, and from its heavy rows first.
    The shift is for dependent columns.
    """
    m, n = A.shape
    sizes = largest_by(entry_rows(A), A.data, m)
    alpha = 1e-8 if shift else 1e-4 * np.quantile(sizes[sizes > 0], 0.1)
    blocks = [[alpha * sparse.eye_array(m), A], [A.T, -shift * sparse.eye_array(n)]]
    lu = LU(sparse.block_array(blocks), limit, scale=False)

    def solve(f: Vector, g: Vector) -> Vector:
        return lu.solve(np.append(f, -g / alpha))[m:]

    found = _tested(A, solve, lu, lu.flops, lu.solve_flops)
    return found if found and (shift or found.rank == Rank.FULL) else None


def _shifted_augmented(A: sparse.csr_array, limit: Cost) -> Solver | None:
    return _augmented(A, limit, shift=1e-9)


def _tested(
    A: sparse.csr_array,
    solve: Callable[[Vector, Vector], Vector],
    lu: LU,
    flops: float,
    solve_flops: float,
) -> Solver | None:
    if not lu.least_pivot:
        return None
    rank = rank_seen(A, lambda f: solve(f, np.zeros(A.shape[1])), balance(A)[1])
    return Solver(solve, rank, flops + solve_flops, solve_flops)
