"""The noise in a computed function: rounding, single precision, or the tolerance of a simulation.

As in Moré and Wild, "Estimating computational noise" (2011), it is what a polynomial leaves
unexplained of the values along a short line.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.derivatives.sizes import EPS

# Uneven, as evenly spaced points can keep in step with the rounding, and so miss it.
PLACES = np.array([-1, -0.861, -0.647, -0.493, -0.271, 0, 0.137, 0.353, 0.569, 0.787, 0.953])
DISTINCT = 8  # of these values must differ, or the line was too short to show the noise
SHORTEST = 1e-14  # times |x|
LONGEST = 1e3  # times the sizes
COARSEST = 1e-4  # of f: a rougher term that hides behind a smooth one counts as f's own shape


def noise_level(f: Callable[[Vector], Any], x: Vector, value: Any, sizes: Vector) -> Any:
    """The standard deviation of the noise in f near x, for each entry if f returns a vector.

    `value` is f(x), and `sizes` a guess for each variable; one of size 0 is not moved. f must
    return NaN where it fails, as a `Probe` does. It is called 20 to 100 times.

    >>> single = lambda x: float(np.float32(100 + x @ x))
    >>> 1e-6 < float(noise_level(single, np.ones(2), 102.0, np.ones(2))) < 1e-5
    True
    """
    pattern = np.sign(sizes) * random_signs(x.size)
    sizes, value = np.abs(sizes), np.asarray(value)
    rounding = EPS / 2 * np.abs(value)

    def table(move: Vector) -> Any:
        return np.array([f(x + t * move) - value if t else 0 * value for t in PLACES])

    # Lengthen the line until the values differ: a coarse function is a staircase.
    noise, pending = np.zeros(value.shape), np.ones(value.shape, dtype=bool)
    reach, changed, stair = SHORTEST * np.maximum(np.abs(x), 1e-10 * sizes), None, False
    while pending.any() and np.any(reach < LONGEST * sizes):
        move, reach = pattern * np.minimum(reach, LONGEST * sizes), 10 * reach
        if not np.any(pending & (f(x + move) != value)):
            stair = True
            continue
        values = table(move)
        found = pending & (1 + np.count_nonzero(np.diff(np.sort(values, 0), axis=0), 0) >= DISTINCT)
        noise, pending = np.where(found, _unexplained(values, 4), noise), pending & ~found
        changed = move if changed is None else changed
        if not np.isfinite(values).all():
            break
    noise = np.where(np.isfinite(noise), noise, 0.0)

    # A flat piece, as in max(0, x)², is no stair, for f leaves it without a jump.
    if stair and changed is not None and value.ndim == 0 and not 0 < noise <= 10 * rounding:
        _, edge = bisection(lambda t: f(x + t * changed) - value == 0, 1.0, 40)
        jump = float(np.nan_to_num(abs(f(x + edge * changed) - value)))
        noise = noise if jump > 1e-4 * noise > 0 else np.asarray(jump / 2)
    noise = np.maximum(noise, rounding)

    if sizes.any():
        noise = _coarse_term(f, x, value, pattern * sizes, noise)
    return noise if value.ndim else float(noise)


def _coarse_term(
    f: Callable[[Vector], Any], x: Vector, value: Any, sizes: Vector, noise: Any
) -> Any:
    """Return `noise`, raised where a longer line shows a coarse term behind a smooth one.

    A term in single precision is an example. f's shape must not pass for noise, so the line lies
    beside x, and a line a third as long must show the same level.
    """
    most = COARSEST * np.abs(value)
    for move in (1e-3 * sizes, 1e-5 * sizes) if np.any(10 * noise < most) else ():
        values = np.array([f(x + (2 + t) * move) - value for t in PLACES])
        level, spread = _unexplained(values, 4), np.abs(values).max(axis=0)
        rounding = EPS * spread * (1 + np.abs(x[move != 0] / move[move != 0]).max())
        if np.all(smooth := level <= 10 * (noise + rounding)):
            break
        if np.any(rough := ~smooth & (level < 3 * _unexplained(values, 6)) & (level < most)):
            values = np.array([f(x + (2 + t / 3) * move) - value for t in PLACES])
            noise = np.where(rough & (level < 4 * _unexplained(values, 6)), level, noise)
    return noise


def random_signs(n: int, seed: int = 0) -> Vector:
    """Return n numbers between ½ and 1 in size, of either sign, the same at every call."""
    pattern = np.random.default_rng(seed).uniform(-0.5, 0.5, n)
    return pattern + np.copysign(0.5, pattern)


def bisection(holds: Callable[[float], Any], end: float, steps: int) -> tuple[float, float]:
    """Return a narrow interval of [0, end] in which `holds` turns from true to false."""
    low, high = 0.0, end
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high


def _unexplained(values: Any, degree: int) -> Any:
    """The root mean square of what a fitted polynomial leaves."""
    left = _residual_basis(degree) @ values
    return np.hypot.reduce(left, axis=0) / np.sqrt(len(left))


@cache
def _residual_basis(degree: int) -> Any:
    return np.linalg.qr(np.vander(PLACES, degree + 1), mode="complete")[0][:, degree + 1 :].T
