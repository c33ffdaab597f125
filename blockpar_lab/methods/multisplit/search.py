"""How far to go along a direction."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.fitting import Fit
from blockpar_lab.problems.derivatives.objective import Smooth
from blockpar_lab.problems.functions import NotFinite, sizes_of

SUFFICIENT = 1e-4  # Armijo's share of the decrease that the slope promises
GOOD = 0.1
HALVINGS = 40
SHORT = 1e-5  # a step for which the trapezoid rule is exact to rounding
NEAR = 1e-3
NOISE = 1e-12  # of a value of f


class Point:
    """x with f and its gradient, each found when it is first needed."""

    def __init__(
        self,
        f: Smooth,
        x: Vector,
        floor: float,
        among: Indices | None = None,
        fit: Fit | None = None,
    ) -> None:
        self.f, self.x, self.floor, self.fit, self._among = f, x, floor, fit, among

    @cached_property
    def value(self) -> float:
        return self.f.value(self.x, self.floor)

    @cached_property
    def gradient(self) -> Vector:
        """For the variables that may move."""
        return self.f.gradient(self.x, self.floor, self._among, self.fit and self.fit.steps)

    @cached_property
    def free(self) -> Vector:
        return self.own(self.x)

    def own(self, entries: Vector) -> Vector:
        """Those of the variables that may move."""
        return entries if self._among is None else entries[self._among]

    def at(self, free: Vector) -> "Point":
        """Another point, pushed into the box."""
        x, f = self.x.copy(), self.f
        x[slice(None) if self._among is None else self._among] = free
        if f.bounded:  # a step that was aimed at a bound can miss it by rounding
            slack = 1e-15 * (np.abs(x) + np.abs(self.x))
            x = np.where(x - f.lower <= slack, f.lower, np.where(f.upper - x <= slack, f.upper, x))
        return Point(f, x, self.floor, self._among, self.fit)

    def rise(self, other: "Point") -> float:
        """f(other) − f(self), also where that is lost in the rounding of f.

        Comparing values alone would leave x with half of its digits, and fewer in a long sum.
        """
        step, plain = other.free - self.free, other.value - self.value
        short, noise = np.all(np.abs(step) <= self._short), NOISE * abs(self.value)
        if self.fit:
            noise = max(noise, self.fit.noise)
        if not short and abs(plain) > 1e4 * noise:
            return plain
        trapezoid = float((self.gradient + other.gradient) @ step) / 2
        # Only near a minimum does a short step change the gradient by much.
        change, units = other.gradient - self.gradient, self.own(self.fit.units) if self.fit else 1
        near = short and linalg.norm(units * change) > NEAR * linalg.norm(units * self.gradient)
        return trapezoid if near or abs(trapezoid - plain) <= noise else plain

    @cached_property
    def _short(self) -> Vector:
        return self.own(self.fit.steps) if self.fit else SHORT * sizes_of(self.free, self.floor)


def descend(start: Point, d: Vector, rule: str, p: int) -> tuple[Point | None, float, str]:
    """The next point (None if there is none), its step length, and any fault of f on the way."""
    if rule in ("full", "average"):
        alpha = 1.0 if rule == "full" else 1 / p
        return start.at(start.x + alpha * d), alpha, ""
    slope, fault = float(start.gradient @ d), ""
    # If f is convex, 1/p is sure to descend, so the second rule starts a little above that.
    alpha, share = (1.0, SUFFICIENT) if rule == "armijo" else (min(1.0, 4 / p), 1e-12)
    for _ in range(HALVINGS if slope < 0 else 0):
        try:
            rise = start.rise(trial := start.at(start.x + alpha * d))
            if rise < GOOD * alpha * slope:
                return trial, alpha, ""
            # A step that only just descends may have crossed the valley, and would zigzag.
            if rise < share * alpha * slope and trial.rise(start.at(start.x + alpha / 2 * d)) >= 0:
                return trial, alpha, ""
            fault = ""
        except NotFinite as error:
            fault = str(error)
        alpha /= 2
    return None, 0.0, fault


def shrink_residual(
    f: Callable[[Vector], Vector], x: Vector, value: Vector, d: Vector
) -> tuple[tuple[Vector, Vector] | None, str]:
    """Armijo's rule on ‖f‖: the new x and f(x), or None; and any fault of f on the way."""
    size, fault = linalg.norm(value), ""
    for alpha in 0.5 ** np.arange(HALVINGS):
        try:
            if linalg.norm(found := f(x + alpha * d)) < (1 - SUFFICIENT * alpha) * size:
                return (x + alpha * d, found), ""
            fault = ""
        except NotFinite as error:
            fault = str(error)
    return None, fault
