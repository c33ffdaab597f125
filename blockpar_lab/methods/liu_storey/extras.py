"""Our two additions to the paper's restart test. Both are off as published."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.liu_storey.derivatives import Derivatives
from blockpar_lab.methods.liu_storey.options import Settings
from blockpar_lab.methods.liu_storey.search import Trial, alike

QUADRATIC_STEPS, QUADRATIC_TOL = 3, 1e-3
REVIEW = 50  # iterations between two looks at the units, each of which costs four gradients
FLAT = 1e3  # CG copes with curvatures that differ by less than this factor


class Extras:
    def __init__(self, settings: Settings, derivatives: Derivatives) -> None:
        self._settings, self._derivatives = settings, derivatives
        self.units = np.ones(derivatives.x0.size)
        self._steps = self._quadratic = 0  # since the last restart, and in a row

    def want_restart(self, k: int, x: Vector, g: Vector, start: Trial, step: Trial) -> bool:
        if self._settings.scaling and k % REVIEW == 0 and self._rescale(x, g):
            return True
        return self._settings.adaptive and self._turned_quadratic(start, step)

    def restarted(self) -> None:
        self._steps = self._quadratic = 0

    def _turned_quadratic(self, start: Trial, step: Trial) -> bool:
        """After Dai and Kou (2013). CG is quick on a quadratic only if it starts afresh there."""
        fall = step.t * (start.slope + step.slope) / 2  # exact for a parabola
        error = abs(step.value - start.value - fall)
        fits = alike(start, step) or error <= QUADRATIC_TOL * abs(fall)
        self._steps, self._quadratic = self._steps + 1, self._quadratic + 1 if fits else 0
        return self._steps > self._quadratic == QUADRATIC_STEPS

    def _rescale(self, x: Vector, g: Vector) -> bool:
        """Give each variable a unit in which f curves alike. Returns whether they changed."""
        curvature = self._derivatives.response(x, g, "tune") / self._derivatives.sizes(x)
        now = curvature * self.units**2
        known = now > 0
        if not known.any() or now.max() <= FLAT * now[known].min():
            return False
        self.units = np.where(known, np.sqrt(curvature.max() / curvature), self.units).clip(
            max=1e20
        )
        return True
