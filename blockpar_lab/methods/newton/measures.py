"""How good x and u are, by the paper's measures. Each works on the whole problem or on a grid."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.checks.cleaning import bound_multipliers, checked
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.optimality import allowed_multipliers
from blockpar_lab.problems.products import Products, Terms


class Residuals(NamedTuple):
    """The paper's (24). They are absolute, so they depend on the units."""

    primal: float  # Δ1 = ‖Ax − b‖∞
    dual: float  # Δ2 = ‖(Aᵀu − c)₊‖∞
    gap: float  # Δ3 = |cᵀx − bᵀu|


def residuals(problem: Terms, x: Vector, z: Vector, A: Products) -> Residuals:
    """z = −u are the multipliers. Bounds, ranges and curvature add their terms to the dual."""
    Ax, slope = A.times(x), _slope(problem, x)
    reduced = slope + A.transposed(z)
    w = allowed_multipliers(-reduced, problem.lower, problem.upper)
    gap = A.total(
        slope @ x + _worth(w, problem.lower, problem.upper), _worth(z, problem.row_lower, problem.b)
    )
    primal = largest(Ax - np.clip(Ax, problem.row_lower, problem.b))
    return Residuals(
        float(A.largest(primal)), float(A.largest(largest(reduced + w))), abs(float(gap))
    )


def paper_rule(problem: Terms, x: Vector, z: Vector, beta: float, A: Products) -> float:
    """Steps 7 and 8 afresh: the larger of the gradient (26), and the move that (30) would make."""
    Ax, reduced = A.times(x), _slope(problem, x) + A.transposed(z)
    aim = x - beta * reduced / (1 + beta * problem.sign * problem.d)
    move = largest(x - np.clip(aim, problem.lower, problem.upper))
    gradient = largest(Ax - np.clip(Ax + beta * z, problem.row_lower, problem.b))
    return float(A.largest(np.maximum(move, gradient)))


def check(problem: Terms, x: Vector, z: Vector, A: Products, tol: float) -> tuple[Point, float]:
    """The problem's check: the point to hand in, and its residual."""
    return checked(problem, Point(x, z, bound_multipliers(problem, x, z, A)), A, tol)


def largest(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


def _slope(problem: Terms, x: Vector) -> Vector:
    return problem.sign * (problem.c + problem.d * x)


def _worth(multipliers: Vector, lower: Vector, upper: Vector) -> float:
    limits = np.where(multipliers > 0, upper, lower)
    return float(multipliers @ np.where(np.isfinite(limits), limits, 0.0))
