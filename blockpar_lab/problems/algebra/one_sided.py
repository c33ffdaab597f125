"""Least squares under sign constraints, by the generalised Newton method (Mangasarian, 2002)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from blockpar_lab._types import Mask, Vector
from blockpar_lab.problems.algebra.lu import LU
from blockpar_lab.problems.algebra.ordering import Cost, TooLarge
from blockpar_lab.problems.algebra.scaling import over, scaled

MOST_STEPS = 60
STIFFNESS = 10.0  # of the penalty on a wrong sign, beside the other terms of that unknown
SHIFT = 1e-13  # of the normal equations, whose diagonal is at most 1 without the penalty
SETTLED = 1e-3  # a full step that lowers the sum of squares by a smaller share is the last
SMALL = 200  # unknowns, up to which dense normal equations are the cheapest
AFFORDABLE = Cost(5e6, 5e8)  # of one factorisation
FEW, MANY, CG_TOLERANCE = 60, 300, 1e-4


class Signs(NamedTuple):
    """Says of each entry of a vector whether it may be negative, and whether positive."""

    negative: Mask
    positive: Mask

    def forbid(self, values: Vector) -> Mask:
        return ~np.where(values > 0, self.positive, self.negative)


def one_sided_fit(
    A: sparse.csr_array, g: Vector, signs: Signs, harmless: Signs, start: Vector
) -> Vector:
    """Return the z, of the allowed `signs`, that brings r = g + Aᵀz nearest to zero.

    An entry of r does not count if its sign is `harmless`. Where z is not unique, it stays near
    `start`. The work is bounded, so on a large and hard problem the fit may be unfinished.

    >>> A, no, yes = sparse.csr_array(np.eye(2)), np.zeros(2, bool), np.ones(2, bool)
    >>> z = one_sided_fit(A, np.array([-3.0, 2.0]), Signs(no, yes), Signs(no, no), np.zeros(2))
    >>> z.round(9).tolist()
    [3.0, 0.0]
    """
    units = over(np.sqrt(A.power(2) @ ~(harmless.negative & harmless.positive)))
    A = scaled(A, units, np.ones(g.size))
    z, solver = start / units, _NormalEquations(A)
    # A wrong sign of z is one more residual, so the sum of squares has no constraints.
    allowed = Signs(*map(np.concatenate, zip(harmless, signs, strict=True)))
    for _ in range(MOST_STEPS):
        r = np.concatenate([g + solver.At @ z, STIFFNESS * z])
        counted = allowed.forbid(r) & ((r != 0) | ~(allowed.negative | allowed.positive))
        errors = r * counted
        size = float(errors @ errors)
        if not np.abs(errors).max(initial=0.0) > 1e-15:
            break
        gradient = A @ errors[: g.size] + STIFFNESS * errors[g.size :]
        diagonal = STIFFNESS**2 * counted[g.size :] + SHIFT
        step = solver.solve(counted[: g.size], diagonal, -gradient)
        change = np.concatenate([solver.At @ step, STIFFNESS * step])
        z = z + _exact_length(r, change, allowed) * step
        if not -(gradient @ step) > SETTLED * size:
            break
    return np.where(signs.forbid(z), 0.0, z * units)


def _exact_length(r: Vector, change: Vector, allowed: Signs) -> float:
    """Minimise the sum of squares along a line, on which its slope is piecewise linear."""
    before = allowed.forbid(np.where(r == 0, change, r))
    slope, curvature = (before * r) @ change, (before * change) @ change
    at = np.flatnonzero((r * change < 0) & (allowed.negative != allowed.positive))
    at = at[np.argsort(-r[at] / change[at])]
    kinks, joins = -r[at] / change[at], np.where(before[at], -1.0, 1.0) * change[at]
    slopes = np.cumsum(np.append(slope, joins * r[at]))
    curvatures = np.cumsum(np.append(curvature, joins * change[at]))
    rising = slopes[:-1] + curvatures[:-1] * kinks >= 1e-12 * slope
    piece = int(np.append(rising, True).argmax())
    low, high = np.concatenate([[0.0], kinks, [np.inf]])[piece : piece + 2]
    return float(
        np.clip(-slopes[piece] / curvatures[piece], low, high) if curvatures[piece] > 0 else low
    )


class _NormalEquations:
    """Solves (A_S A_Sᵀ + D) v = f, for a set S of columns.

    CG serves until it proves slow. Then the matrix is factorised, if that is affordable.
    """

    def __init__(self, A: sparse.csr_array) -> None:
        self._A, self.At, self._squares = A, A.T.tocsr(), A.power(2)
        self._direct, self._most = A.shape[0] <= SMALL, FEW

    def solve(self, columns: Mask, diagonal: Vector, f: Vector) -> Vector:
        if self._direct:
            with suppress(TooLarge):
                return self._factorised(columns, diagonal)(f)
            self._direct, self._most = False, MANY
        shape, scales = (f.size, f.size), self._squares @ columns + diagonal
        H = LinearOperator(
            shape, lambda v: self._A @ (columns * (self.At @ v)) + diagonal * v, dtype=float
        )
        jacobi = LinearOperator(shape, lambda v: v / scales, dtype=float)
        found, unfinished = cg(H, f, rtol=CG_TOLERANCE, maxiter=self._most, M=jacobi)
        if unfinished and self._most == FEW:
            self._direct = True
            return self.solve(columns, diagonal, f)
        return np.asarray(found)

    def _factorised(self, columns: Mask, diagonal: Vector) -> Callable[[Vector], Any]:
        part = self.At[np.flatnonzero(columns)]
        if diagonal.size <= SMALL:
            factors = linalg.lu_factor((part.T @ part).toarray() + np.diag(diagonal))
            return lambda f: linalg.lu_solve(factors, f)
        products = float(np.sum(np.diff(part.indptr).astype(float) ** 2))
        Cost(min(products, diagonal.size**2), products).require(AFFORDABLE)
        lu = LU(part.T @ part + sparse.diags_array(diagonal), AFFORDABLE, scale=False)
        if not lu.least_pivot:
            raise TooLarge("it is singular.")
        return lu.solve
