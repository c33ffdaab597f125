"""Extrapolates from the last two solutions along a path of problems: the secant predictor."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.common.explicit import descent, dual_point, form_of
from blockpar_lab.methods.common.start import Start
from blockpar_lab.problems import LCP, ByRows

LONGEST = 10.0  # times the last step along the path


def predicted(problem: ByRows, last: Start, before: Start) -> Start:
    """Return the point on the line through both at which the dual of `problem` is lowest.

    While the active set stays the same, the solution is linear in b and c. So on a straight path
    this is the solution. On any path the dual is no higher than at `last`.
    """
    if not (isinstance(problem, LCP) or problem.d.all()):  # the dual is not a quadratic
        return last
    form = form_of(problem, scaling=True)
    z = dual_point(form, last)
    step = np.where(z == 0, 0.0, z - dual_point(form, before))
    r = descent(form, z)
    slope, curvature = dot(r, step), dot(r - descent(form, z + step), step)
    if not curvature > 0:
        return last
    length = float(np.clip(slope / curvature, -LONGEST, LONGEST))
    guess = Start(*(_extended(new, old, length) for new, old in zip(last, before, strict=True)))
    ahead = dual_point(form, guess)
    return guess if dot(r + descent(form, ahead), ahead - z) > 0 else last


def _extended(new: Vector, old: Vector, length: float) -> Vector:
    """Go on from `old` through `new`. What has come to zero stays there."""
    return np.where(new == 0, 0.0, new + length * (new - old))
