"""How a minimisation method adapts to the scales of f, and when it asks for the full check."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.checks.minimum import PLAINLY_OFF, Finding
from blockpar_lab.problems.derivatives.sizes import EPS, nominal_sizes
from blockpar_lab.problems.derivatives.stencils import SIGMAS
from blockpar_lab.problems.derivatives.survey import UNEVEN, Survey
from blockpar_lab.problems.functions import STEP, shares, size_floor, sizes_of

FIRST_LOOK = 100  # a longer run is checked whenever its length has doubled
RESUMPTIONS = 8  # from the check's better point, and one more for every ten iterations


class Fit(NamedTuple):
    """What a method takes from a `Survey`, with an entry for each variable."""

    steps: Vector  # of finite differences
    sizes: Vector
    units: Vector  # in which f has a curvature of 1 along every variable
    slope_error: Vector
    noise: float  # a change in f that means nothing; 0 if there is only the usual rounding

    @classmethod
    def of(cls, survey: Survey) -> "Fit | None":
        """None if f fails next to x."""
        axes = survey.axes
        if not np.isfinite(axes).all():
            return None
        sizes, curvature = np.where(survey.sizes > 0, survey.sizes, survey.reach), _bends(survey)
        # A variable in which f is flat for now gets a typical say.
        known = curvature > 0
        typical = np.median((curvature * survey.reach**2)[known]) if known.any() else 1.0
        units = np.where(known, curvature**-0.5, survey.reach / np.sqrt(typical or 1.0))
        noise = 2 * SIGMAS * survey.noise if survey.noise > 100 * EPS * abs(survey.value) else 0.0
        return cls(axes.step, sizes, units, axes.slope_error, noise)

    def part(self, variables: Indices) -> "Fit":
        steps, sizes, units, errors = (entries[variables] for entries in self[:4])
        return Fit(steps, sizes, units, errors, self.noise)

    def estimate(self, gradient: Vector, room: Vector | float = np.inf) -> float:
        """The error in x, if each variable could be judged alone. `room` is that to its bound."""
        slope = np.maximum(np.abs(gradient) - self.slope_error, 0.0)
        return float(shares(np.minimum(slope * self.units**2, room), self.sizes).max())


def fit_if_needed(survey: Survey) -> Fit | None:
    """None if f is well scaled: its curvatures are alike, and the usual steps suit it."""
    axes, curvature = survey.axes, _bends(survey)
    usual, known = STEP * sizes_of(survey.x, size_floor(survey.x, survey.x0)), curvature > 0
    uneven = known.any() and curvature.max() > UNEVEN * curvature[known].min()
    error = axes.slope_error * (axes.step / usual if survey.smooth.by_differences else 1.0)
    too_short = error > 1e-6 * (np.abs(axes.slope) + curvature * usual / STEP)
    too_long = usual > (1e3 if survey.smooth.by_differences else 1e5) * axes.step
    return Fit.of(survey) if uneven or np.any(known & (too_short | too_long)) else None


def _bends(survey: Survey) -> Vector:
    """Each variable's curvature, but enough to keep its Newton step within ten times its size."""
    axes = survey.axes
    far = 10 * np.maximum(nominal_sizes(survey.x, survey.x0), axes.step / STEP)
    return np.maximum(np.abs(axes.curvature) * axes.curved, np.abs(axes.clear_slope) / far)


class Schedule:
    """The full check is dear, so it waits until a quick estimate of the error meets tol.

    After a refusal, the estimate is corrected by the factor by which it fell short.
    """

    def __init__(self, tol: float) -> None:
        self.tol, self.factor, self.resumptions = tol, 1.0, 0
        self.hidden = 0.0  # as in the last `Finding`
        self._next_look, self._resumed = FIRST_LOOK, False

    def corrected(self, estimate: float) -> float:
        return min(self.factor * max(estimate, 1e-300 * (self.factor > 1)), 1.0)

    def passes(self, estimate: float) -> bool:
        return self.corrected(estimate) <= self.tol

    def wants_look(self, k: int, estimate: float) -> bool:
        """The estimate may never pass where the check would: at a flat minimum, or in noise."""
        resumed, self._resumed = self._resumed, False
        if resumed:
            return True
        if k < self._next_look or estimate > 1e-3:
            return False
        self._next_look = 2 * k
        return True

    def crawls(self, k: int, finding: Finding) -> bool:
        """Whether a run with small slopes is so long that it needs help. If far off, more often."""
        if (crawling := k >= 2 * FIRST_LOOK) and finding.error > PLAINLY_OFF**2:
            self._next_look = k + FIRST_LOOK // 2
        return crawling

    def better_point(
        self, k: int, estimate: float, finding: Finding, resume: bool
    ) -> Vector | None:
        """Note a refusal. The check's better points are rationed, as it is not the solver."""
        self._resumed = False
        shortfall = finding.error / max(estimate, 1e-300)
        if resume and finding.better is not None and self.resumptions < RESUMPTIONS + k // 10:
            self.resumptions += 1
            if finding.error < 10 * PLAINLY_OFF:
                self._resumed = True
                self.factor = max(self.factor, min(shortfall, 1e4))
            return finding.better
        self.factor = max(self.factor, min(shortfall, 1e16))
        return None


def rule_with_noise(hidden: float, tol: float) -> str:
    """Names the check in a run's message, and says if noise kept it from seeing as far as tol."""
    if hidden <= tol:
        return "the optimality check"
    return f"the optimality check, but for noise that could hide a relative error of {hidden:.0e},"
