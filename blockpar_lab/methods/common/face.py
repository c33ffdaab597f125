"""Finds the optimal face: the feasible points that meet every constraint with a multiplier."""

import numpy as np

from blockpar_lab._types import Mask, Vector
from blockpar_lab.methods.common.start import Start
from blockpar_lab.problems import Program, SeparableQP
from blockpar_lab.problems.arrays import Checked
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.products import Products
from blockpar_lab.problems.units import NaturalUnits

FAINT = 1e-10  # a multiplier below this fraction of its terms is a zero, rounded


def binding(
    c: Vector, point: Point, error: float, units: NaturalUnits, A: Products
) -> tuple[Mask, Mask]:
    """Mark the rows, and the variables, whose multiplier is more than the `error` of the point.

    The costs c and the multipliers carry the weights of the `units`.
    """
    _, z, w = point
    faint = max(FAINT, min(10 * error, 1e-6))
    terms = np.abs(c) + A.transposed(np.abs(z), power=1)
    typical = A.largest(float(np.abs(z / units.rows).max(initial=0.0)))
    terms = np.maximum(terms, 1e-3 * typical / units.columns)
    return np.abs(z) > 1e-3 * faint * typical * units.rows, np.abs(w) > faint * terms


def least_norm_problem(
    problem: Program, start: Start, error: float, units: NaturalUnits, weights: Vector
) -> SeparableQP:
    """Pose the problem of minimising ½ Σ weights·x² over the face that the start lies on."""
    x = np.clip(start.x, problem.lower, problem.upper)
    values, scale = problem.A @ x, units.column_weights
    point = Point(x, units.row_weights * start.multipliers, scale * start.bound_multipliers)
    active, held = binding(scale * problem.c, point, error, units, Products(problem.A))
    active, held = active | problem.equalities, held | (problem.d != 0)
    return SeparableQP(
        weights,
        0 * x,
        Checked(problem.A),
        np.where(active, values, np.maximum(problem.b, values)),
        row_lower=np.where(active, values, np.minimum(problem.row_lower, values)),
        bounds=np.column_stack(
            [np.where(held, x, side) for side in (problem.lower, problem.upper)]
        ),
    )
