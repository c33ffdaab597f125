"""The checks of proofs that there is no solution. They alone grant "infeasible" and "unbounded"."""

from typing import TYPE_CHECKING

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.optimality import VariableSizes, allowed_multipliers

if TYPE_CHECKING:
    from blockpar_lab.problems.programs import Program

# A proof in floating point rules out every x up to this many times the scale of the data.
REACH = 1e8


def proves_infeasible(problem: "Program", y: Vector) -> bool:
    """Whether the rows, added up with weights y, give one that no x within its bounds can meet.

    The sum reads gᵀx ≤ Σ y_i limit_i with g = Aᵀy (Farkas' lemma).
    """
    y = allowed_multipliers(y, problem.row_lower, problem.b)
    g = problem.A.T @ y
    row_limits = np.where(y > 0, problem.b, problem.row_lower)[y != 0]
    best_x = np.where(g > 0, problem.lower, problem.upper)
    bounded = np.isfinite(best_x)
    terms = np.concatenate([g[bounded] * best_x[bounded], -y[y != 0] * row_limits])
    if not terms.sum() > 0:
        return False
    margin = terms.sum() / np.abs(terms).sum()
    # Where x is unbounded, g must have cancelled.
    unit = VariableSizes(problem.d, problem.c).unit
    leftover = np.abs(g[~bounded]) @ unit[~bounded]
    uncancelled = np.abs(y) @ (abs(problem.A) @ unit)
    return bool(margin > 1 / REACH and REACH * leftover <= margin * uncancelled)


def proves_unbounded(problem: "Program", ray: Vector) -> bool:
    """Whether the objective improves along `ray` for ever, and no limit is in its way."""
    blocked = np.isfinite(np.where(ray > 0, problem.upper, problem.lower)) | (problem.d != 0)
    ray = np.where(blocked, 0.0, ray)
    terms = problem.sign * problem.c * ray
    if not terms.sum() < 0:
        return False
    margin = -terms.sum() / np.abs(terms).sum()
    # A row with a limit in the way must have cancelled, each to the scale of its own entries.
    change = problem.A @ ray
    limited = np.isfinite(np.where(change > 0, problem.b, problem.row_lower))
    sizes = abs(problem.A) @ VariableSizes(0 * ray, problem.c)(ray)
    return bool(margin > 1 / REACH and np.all((REACH * np.abs(change) <= margin * sizes)[limited]))
