"""The checks of proofs that there is no solution. They alone grant "infeasible" and "unbounded"."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.optimality import VariableSizes, allowed_multipliers
from blockpar_lab.problems.products import Products, Terms

# A proof in floating point rules out every x up to this many times the scale of the data.
REACH = 1e8


def proves_infeasible(problem: Terms, y: Vector, A: Products) -> bool:
    """Whether the rows, added up with weights y, give one that no x within its bounds can meet.

    The sum reads gᵀx ≤ Σ y_i limit_i with g = Aᵀy (Farkas' lemma).
    """
    y = allowed_multipliers(y, problem.row_lower, problem.b)
    g = A.transposed(y)
    row_limits = np.where(y > 0, problem.b, problem.row_lower)[y != 0]
    best_x = np.where(g > 0, problem.lower, problem.upper)
    bounded = np.isfinite(best_x)
    total, size = A.total(_sums(g[bounded] * best_x[bounded]), _sums(-y[y != 0] * row_limits))
    if not total > 0:
        return False
    margin = total / size
    # Where x is unbounded, g must have cancelled.
    unit = VariableSizes(problem.d, problem.c, A.largest).unit
    leftover = A.total(np.abs(g[~bounded]) @ unit[~bounded])
    uncancelled = A.total(of_rows=np.abs(y) @ A.times(unit, power=1))
    return bool(margin > 1 / REACH and REACH * leftover <= margin * uncancelled)


def proves_unbounded(problem: Terms, ray: Vector, A: Products) -> bool:
    """Whether the objective improves along `ray` for ever, and no limit is in its way."""
    blocked = np.isfinite(np.where(ray > 0, problem.upper, problem.lower)) | (problem.d != 0)
    ray = np.where(blocked, 0.0, ray)
    total, size = A.total(_sums(problem.sign * problem.c * ray))
    if not total < 0:
        return False
    margin = -total / size
    # A row with a limit in the way must have cancelled, each to the scale of its own entries.
    change = A.times(ray)
    limited = np.isfinite(np.where(change > 0, problem.b, problem.row_lower))
    sizes = A.times(VariableSizes(0 * ray, problem.c, A.largest)(ray), power=1)
    cancelled = np.all((REACH * np.abs(change) <= margin * sizes)[limited])
    return bool(margin > 1 / REACH and not A.largest(float(not cancelled)))


def _sums(terms: Vector) -> Vector:
    return np.array([terms.sum(), np.abs(terms).sum()])
