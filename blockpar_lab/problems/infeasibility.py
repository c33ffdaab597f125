"""The check of a proof that no x meets the constraints. It alone grants "infeasible"."""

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
