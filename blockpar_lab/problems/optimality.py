"""The optimality check of a QP or LP. It alone grants "converged".

Each measure is divided by the size of the terms it is made of, so rescaling a row, a variable
or the objective changes nothing, and b = 0 is no special case.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.products import Products, Terms

# A variable counts as at least this share of the largest one. Without a floor, a row with b = 0
# whose variables all tend to zero would have a relative error of one for ever.
SIZE_FLOOR = 1e-3


@dataclass(frozen=True)
class Optimality:
    """Three relative errors, all zero exactly at a solution.

    `reason` says what causes the largest of them and what would help, where the check can tell.
    """

    primal: float
    dual: float
    complementarity: float
    reason: str = field(default="", compare=False, repr=False)

    @property
    def residual(self) -> float:
        return float(np.max([self.primal, self.dual, self.complementarity]))


class VariableSizes:
    """How large each variable counts as: |x_j|, but never less than the floor."""

    def __init__(self, d: Vector, c: Vector, largest: Callable[[float], float] = float) -> None:
        """If other nodes hold some of the variables, `largest` takes a maximum over all."""
        self._largest = largest
        curved = not largest(float(np.any(d == 0)))
        # In units of 1/√d the variables can be compared, however the user scaled them.
        self.unit = 1 / np.sqrt(np.abs(d)) if curved else np.ones(d.size)
        # If all of x tends to zero, the unconstrained optimum is the only scale that is left.
        self.least = SIZE_FLOOR * largest(np.max(np.abs(c) * self.unit)) if curved else 0.0

    def __call__(self, x: Vector) -> Vector:
        size = np.abs(x)
        largest = max(self._largest(np.max(size / self.unit)), self.least)
        return np.maximum(size, SIZE_FLOOR * largest * self.unit)


def largest_ratio(errors: Vector, sizes: Vector) -> float:
    """The largest error / size. An error is never larger than its size, so 0/0 counts as 0."""
    ratios = np.divide(errors, sizes, out=np.zeros(errors.size), where=sizes != 0)
    return float(ratios.max(initial=0.0))


def relative_gap(gap: float, d: Vector, c: Vector, sizes: Vector) -> float:
    """Σ |multiplier × slack| bounds the error in the objective, so compare it with that."""
    return _share(gap, _objective_terms(d, c, sizes))


def _objective_terms(d: Vector, c: Vector, sizes: Vector) -> float:
    return float(sizes @ (np.abs(d) * sizes + np.abs(c)))


def _share(gap: float, terms: float) -> float:
    return gap / max(terms, gap) if gap else 0.0


def measure_optimality(problem: Terms, x: Vector, z: Vector, w: Vector, A: Products) -> Optimality:
    d, c = problem.sign * problem.d, problem.sign * problem.c
    sizes = VariableSizes(d, c, A.largest)(x)
    z = allowed_multipliers(z, problem.row_lower, problem.b)
    w = allowed_multipliers(w, problem.lower, problem.upper)
    Ax = A.times(x)

    primal = max(
        _violation(Ax, problem.row_lower, problem.b, A.times(sizes, power=1)),
        _violation(x, problem.lower, problem.upper, sizes),
    )
    gradient = d * x + c + A.transposed(z) + w
    terms = np.abs(d) * sizes + np.abs(c) + A.transposed(np.abs(z), power=1) + np.abs(w)
    # Without curvature or cost, all of a column's terms can tend to zero, so they need a floor.
    terms = np.maximum(terms, SIZE_FLOOR * A.largest(np.abs(c).max()) * (d == 0))
    primal, dual = A.largest(np.array([primal, largest_ratio(np.abs(gradient), terms)]))
    gap = A.total(
        _gap(w, x, problem.lower, problem.upper), _gap(z, Ax, problem.row_lower, problem.b)
    )
    share = _share(gap, A.total(_objective_terms(d, c, sizes)))
    return Optimality(float(primal), float(dual), share)


def allowed_multipliers(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """Drop multipliers that push on a limit which is not there; the gradient then shows them."""
    limit = np.where(multipliers > 0, upper, lower)
    return np.where(np.isfinite(limit), multipliers, 0.0)


def _violation(values: Vector, lower: Vector, upper: Vector, sizes: Vector) -> float:
    nearest = np.clip(values, lower, upper)
    return largest_ratio(np.abs(values - nearest), sizes + np.abs(nearest))


def _gap(multipliers: Vector, values: Vector, lower: Vector, upper: Vector) -> float:
    pushing = np.flatnonzero(multipliers)
    limit = np.where(multipliers[pushing] > 0, upper[pushing], lower[pushing])
    return float(np.abs(multipliers[pushing]) @ np.abs(values[pushing] - limit))
