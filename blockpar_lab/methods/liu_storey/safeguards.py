"""Adds two reasons for a restart to the paper's test. Both are off as published."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.fitting import Fit, fit_if_needed
from blockpar_lab.methods.liu_storey.derivatives import Derivatives
from blockpar_lab.methods.liu_storey.options import LiuStoreyOptions
from blockpar_lab.methods.liu_storey.search import LinePoint, alike
from blockpar_lab.methods.liu_storey.surveys import Surveyor
from blockpar_lab.problems.derivatives.survey import FLAT

QUADRATIC_STEPS, QUADRATIC_TOL = 3, 1e-3
REVIEW = 50  # iterations between two looks at the units, each of which costs four gradients
REFIT = 10  # the same for a badly scaled f, up to the first review


class Safeguards:
    """Asks for a restart when the units of the variables change, or when f turns quadratic."""

    def __init__(
        self, options: LiuStoreyOptions, derivatives: Derivatives, surveyor: Surveyor
    ) -> None:
        self._options, self._derivatives, self._surveyor = options, derivatives, surveyor
        self.units = np.ones(derivatives.x0.size)
        self._steps = self._quadratic = 0  # since the last restart, and in a row

    def want_restart(self, k: int, x: Vector, g: Vector, start: LinePoint, step: LinePoint) -> bool:
        if self._derivatives.fit:
            if k % (REFIT if k < REVIEW else REVIEW) == 0 and self.refit(x):
                return True
        elif self._options.scaling and k % REVIEW == 0 and self._review(x, g):
            return True
        return self._options.adaptive and self._turned_quadratic(start, step)

    def restarted(self) -> None:
        self._steps = self._quadratic = 0

    def refit(self, x: Vector, only_if_needed: bool = False) -> bool:
        """Fit the steps and the units to f at x. Returns whether the units changed."""
        fit = self._surveyor.survey_at("tune", x, fit_if_needed if only_if_needed else Fit.of)
        if fit is None:
            return False
        self._derivatives.fit = fit
        return self._rescale(fit.units**-2)

    def _review(self, x: Vector, g: Vector) -> bool:
        derivatives = self._derivatives
        return self._rescale(derivatives.response(x, g, "tune") / derivatives.sizes(x))

    def _turned_quadratic(self, start: LinePoint, step: LinePoint) -> bool:
        """Say whether f has just turned quadratic, where CG should restart (Dai and Kou, 2013)."""
        fall = step.t * (start.slope + step.slope) / 2  # exact for a parabola
        error = abs(step.value - start.value - fall)
        fits = alike(start, step) or error <= QUADRATIC_TOL * abs(fall)
        self._steps, self._quadratic = self._steps + 1, self._quadratic + 1 if fits else 0
        return self._steps > self._quadratic == QUADRATIC_STEPS

    def _rescale(self, curvature: Vector) -> bool:
        """Give each variable a unit in which f curves alike. Returns whether they changed."""
        now = curvature * self.units**2
        known = now > 0
        if not known.any() or now.max() <= FLAT * now[known].min():
            return False
        units = np.where(known, np.sqrt(curvature.max() / curvature), self.units)
        self.units = units.clip(max=1e40)
        return True
