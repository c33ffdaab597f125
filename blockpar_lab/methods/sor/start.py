"""Puts sor's first iterate at a warm start.

Below the threshold of ε, an LP's z is the LP's own multipliers plus ε times a slope: the
multipliers of the least-norm problem over the optimal face. A warm start needs that slope and an ε.
"""

from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.explicit import dual_point
from blockpar_lab.methods.common.face import least_norm_fit
from blockpar_lab.methods.common.warm import WarmStart, no_worse, start_error
from blockpar_lab.methods.run import Run
from blockpar_lab.methods.sor.convergence import ConvergenceCheck, Stage
from blockpar_lab.methods.sor.least_norm import MOST_NOISE, RECENTRED_RULE, LeastNormCheck
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.methods.sor.recentring import RecentringCheck
from blockpar_lab.problems.units import natural_units

LEAST_NORM = 100  # times tol: the error up to which a solution counts as that of least norm
LEAST_EPSILON = 1e-2  # of the cold ε. With less, SOR would crawl if the optimal face has changed.


def begin_at(check: ConvergenceCheck, start: WarmStart, given: Any, options: SorOptions) -> None:
    """Move the check's state to the start. If that is a solution, the check is due at once."""
    z, x = dual_point(check.form, start.point), start.point.x
    with np.errstate(all="ignore"):
        if not isinstance(check, LeastNormCheck):
            if start.solved and check.accept(x, z):
                return
        elif start.solved and _resumed(check, given, x, z):
            return
        else:
            z, shortest = _perturbed(check, start, z, options)
            if shortest and check.accept(x, z):
                return
        cold = check.state.z
        z = no_worse(check.form, z, cold) if options.line_search else z
        check.move(check.state, z - cold)


def _resumed(check: LeastNormCheck, given: Any, x: Vector, z: Vector) -> bool:
    """Take up an LP at the last stage of an earlier run of sor, if that solves it too."""
    stages = given.details.get("stages") if isinstance(given, Run) else None
    if not stages or not isinstance(last := stages[-1], Stage) or last.z.size != z.size:
        return False
    if isinstance(check, RecentringCheck) and RECENTRED_RULE in given.message:
        return check.accept_as_centre(x, z)
    cold = check.state.epsilon
    check.set_epsilon(last.epsilon)
    check.state.slope = (last.z - z) / last.epsilon
    drift = check.largest(check.form.primal(last.z) - last.x)
    if drift <= MOST_NOISE * check.largest(last.x) and check.accept(last.x, last.z):
        return True
    check.set_epsilon(cold)
    check.state.slope = None
    return False


def _perturbed(
    check: LeastNormCheck, start: WarmStart, z: Vector, options: SorOptions
) -> tuple[Vector, bool]:
    """Choose ε for an LP. Return its z, and whether the start is the solution of least norm."""
    problem, form, state = check.problem, check.form, check.state
    units = form.units or natural_units(problem, problem.A)
    if not (error := start_error(problem, start.point, units)) < 1:
        return z, False
    fit = least_norm_fit(problem, start.point, max(error, options.tol), units, check.curvature)
    shortest = start.solved and fit.error <= LEAST_NORM * options.tol
    slope = form.dual(fit.multipliers, fit.bound_multipliers)
    # A constraint with two sides is two rows, and only one of them may have a multiplier.
    active = fit.binding[form.origin] & (z > 0)
    taken = np.bincount(form.origin, active)[form.origin] > 0
    state.slope = slope = np.where(~form.signed | active, slope, np.maximum(slope, 0) * ~taken)
    falling = form.signed & (slope < 0)
    threshold = (z[falling] / -slope[falling]).min(initial=np.inf)
    if options.epsilon is None:
        least = 0.0 if shortest else state.epsilon * max(error**0.5, LEAST_EPSILON)
        check.set_epsilon(float(np.clip(threshold / 2, least, state.epsilon)))
    z = z + state.epsilon * slope
    return np.where(form.signed, np.maximum(z, 0), z), shortest and state.epsilon < threshold
