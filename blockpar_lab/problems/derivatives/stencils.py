"""Finite differences whose step suits the function: above its noise, and below its bends.

The search for the step follows Shi, Xie, Xuan and Nocedal, "Adaptive finite-difference interval
estimation for noisy derivative-free optimization" (2022).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.derivatives.sizes import EPS
from blockpar_lab.problems.functions import STEP, FunctionError

SIGMAS = 4  # a difference counts as real if it exceeds this many standard deviations of the noise
CLEAR = 1e4  # a second difference this far above the noise gives the curvature well
WIDEST = 1e12  # times its size: as far as a variable is moved in search of any change
ROUNDS = 24


class Probe:
    """A function for trial points: NaN where it fails, and extrapolated beyond the bounds.

    The extrapolation is exact for a parabola. So central differences serve at a bound too, and f
    is never called outside. `shape` is that of f's result.
    """

    def __init__(
        self,
        f: Callable[[Vector], Any],
        shape: tuple[int, ...] = (),
        lower: Any = -np.inf,
        upper: Any = np.inf,
    ) -> None:
        self._f, self._lower, self._upper = f, lower, upper
        self._bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
        self._failed = np.full(shape, np.nan) if shape else math.nan

    def __call__(self, x: Vector) -> Any:
        try:
            if not self._bounded or self._inside(x):
                return self._f(x)
            edge = np.clip(x, self._lower, self._upper)
            back = edge - x
            if not self._inside(edge + 2 * back):
                return self._failed
            return 3 * (self._f(edge) - self._f(edge + back)) + self._f(edge + 2 * back)
        except FunctionError:
            return self._failed

    def _inside(self, x: Vector) -> bool:
        return bool(np.all((self._lower <= x) & (x <= self._upper)))


class Stencil(NamedTuple):
    """Central differences of φ(t) at 0. All but the step have the shape of φ's result."""

    step: float
    first: Any  # (φ(h) − φ(−h)) / 2, which is about hφ′
    second: Any  # φ(h) − 2φ(0) + φ(−h), which is about h²φ″
    error: Any  # a bound on the error of `first`; that of `second` is about three times as large


def fit_stencil(
    phi: Callable[[float], Any],
    value: Any,
    noise: Any,
    size: float,
    position: float,
    *,
    accuracy: float = 1e-10,
    curvature: bool = False,
    widest: float = WIDEST,
) -> Stencil:
    """Differences of φ, by a step at which they are accurate, or else as good as they can be.

    value, noise    φ(0), and its `noise_level`
    size            a guess of the distance over which φ changes; the first step is STEP times it
    position        |x| along this line, whose rounding limits the step from below
    accuracy        the relative error of φ′ that is good enough
    curvature       whether φ″ is wanted too
    widest          the longest step, as a multiple of `size`

    Its entries are NaN if φ fails however short the step.

    >>> fast = lambda t: math.sin(1e9 * t)
    >>> found = fit_stencil(fast, 0.0, 0.0, size=1.0, position=0.0)
    >>> round(float(found.first / found.step))
    1000000000
    """
    shortest, longest = max(4 * EPS * position, 1e-30 * size), widest * size
    short, long = 0.0, math.inf  # steps that are known to be too short and too long
    h, best = max(STEP * size, 16 * shortest), None
    for _ in range(ROUNDS):
        h = (position + h) - position  # so that x + h is exact
        ahead, behind, far_ahead, far_behind = (phi(k * h) - value for k in (1, -1, 2, -2))
        first, second = (ahead - behind) / 2, ahead + behind
        third = abs((far_ahead - far_behind) / 2 - 2 * first)
        fourth = abs(far_ahead + far_behind - 4 * second)
        change = abs(first) + abs(second)
        # Away from x, the rounding of f and that of its argument both grow.
        blur = SIGMAS * (noise + EPS * change * (1 + position / h))
        latest = Stencil(h, first, second, blur + third / 6)
        allowed = 3 * blur + 6 * accuracy * abs(first)
        if np.all((third <= allowed) & (fourth <= 4 * allowed + abs(second) / 10)):
            best, short = latest, h
            sharp = blur <= accuracy * (abs(first) + abs(second) * max(size / h, 1))
            if curvature:
                clear = abs(second) >= np.maximum(CLEAR * blur, 1e-6 * abs(first))
                sharp &= clear | ((h >= size) & (abs(second) <= 3 * blur))
            # An entry that does not depend on this variable must not drive the step up.
            if np.any(change > 0) and np.all(sharp | (change == 0)):
                break
            factor = 10.0 if np.any(change > blur) else 100.0
        else:
            long, factor = h, 0.1 if np.all(third <= 1e5 * allowed) else 0.01
        if long <= 4 * short or short >= longest / 2 or long <= 2 * shortest:
            break
        h = math.sqrt(short) * math.sqrt(long) if short and long < math.inf else factor * h
        h = max(min(h, longest), shortest)
    return best or latest


def axis_stencils(
    f: Probe, x: Vector, value: Any, noise: Any, sizes: Vector, **options: Any
) -> list[Stencil]:
    """`fit_stencil` for each variable, at 4 to 20 calls of f each as a rule."""
    return [
        fit_stencil(along_axis(f, x, j), value, noise, sizes[j], abs(x[j]), **options)
        for j in range(x.size)
    ]


def along_axis(f: Callable[[Vector], Any], x: Vector, j: int) -> Callable[[float], Any]:
    """φ(t) = f(x + t e_j)."""

    def phi(t: float) -> Any:
        moved = x.copy()
        moved[j] += t
        return f(moved)

    return phi
