"""Puts sor's first iterate at a warm start."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.common.explicit import dual_point
from blockpar_lab.methods.common.face import least_norm_problem
from blockpar_lab.methods.common.start import Start
from blockpar_lab.methods.common.warm import WarmStart, is_solution, no_worse, start_error
from blockpar_lab.methods.sor.convergence import ConvergenceCheck
from blockpar_lab.methods.sor.least_norm import LeastNormCheck
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.problems.units import natural_units

LEAST_NORM = 100  # times tol: the error up to which a solution counts as that of least norm


def begin_at(check: ConvergenceCheck, start: WarmStart, options: SorOptions) -> None:
    """Move the check's state to the start. If that is a solution, the check is due at once."""
    with np.errstate(all="ignore"):
        if isinstance(check, LeastNormCheck):
            z, solved = _on_the_path(check, start, options)
        else:
            z, solved = dual_point(check.form, start.point), start.solved
        if not (solved and check.accept(start.point.x, z)):
            cold = check.state.z
            check.move(
                check.state, (no_worse(check.form, z, cold) if options.line_search else z) - cold
            )


def _on_the_path(
    check: LeastNormCheck, warm: WarmStart, options: SorOptions
) -> tuple[Vector, bool]:
    """Choose ε for an LP. Return its z, and whether the start is the solution of least norm.

    Below the threshold of ε, z is the LP's multipliers plus ε times those of the least-norm problem
    over the optimal face. The threshold is where the first entry of that z reaches zero.
    """
    problem, form, state, start = check.problem, check.form, check.state, warm.point
    units = form.units or natural_units(problem, problem.A)
    error, z = start_error(problem, start, units), dual_point(form, start)
    if not error < 1:
        return z, False
    face = least_norm_problem(problem, start, max(error, options.tol), units, check.curvature)
    x = np.clip(start.x, problem.lower, problem.upper)
    shortest = Start(x, *face.multipliers_for(x))
    slope = _slope(form, shortest, z)
    falling = form.signed & (slope < 0) & (z > 0)
    threshold = (z[falling] / -slope[falling]).min(initial=np.inf)
    solved = warm.solved and is_solution(face, shortest, LEAST_NORM * options.tol)
    if options.epsilon is None:
        least = 0.0 if solved else state.epsilon * max(error, 1e-4) ** 0.5
        check.set_epsilon(float(np.clip(threshold, least, state.epsilon)))
    state.slope = slope
    z = z + state.epsilon * slope
    return np.where(form.signed, np.maximum(z, 0), z), solved and state.epsilon <= threshold


def _slope(form: DualForm, shortest: Start, z: Vector) -> Vector:
    """Return dz/dε. A constraint with two sides is two rows, and only one of them may take it."""
    slope = form.dual(*shortest[1:])
    taken = np.bincount(form.origin, z > 0)[form.origin] > 0
    return np.where(~form.signed | (z > 0), slope, np.maximum(slope, 0) * ~taken)
