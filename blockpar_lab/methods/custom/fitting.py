"""Multipliers for a method that reports only x."""

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.start import Start
from blockpar_lab.methods.recording import check_of
from blockpar_lab.problems import Optimality, Problem

HOPELESS = 10  # times tol: with such a primal error, no multipliers can make x pass
DRIFT = 2  # the factor by which the errors may change before the multipliers are fitted again


class MultiplierFit:
    """Fits multipliers to each iterate. That is slow, so far from feasibility a fit is kept."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._tol = problem, tol
        self._last: tuple[Vector, Optimality] | None = None  # the latest fit, and its errors

    def __call__(self, x: Vector) -> tuple[Start, float]:
        """Return x with its multipliers, and their score."""
        problem = self._problem
        if self._last and self._last[1].primal > HOPELESS * self._tol:
            multipliers, then = self._last
            point = Start(x, *problem.multipliers_for(x, multipliers))
            now = check_of(problem, *point)
            still_infeasible = now.primal > max(then.primal / DRIFT, HOPELESS * self._tol)
            if still_infeasible and now.residual <= DRIFT * then.residual:
                return point, now.residual
        point = Start(x, *problem.multipliers_for(x))
        self._last = point.multipliers, check_of(problem, *point)
        return point, self._last[1].residual
