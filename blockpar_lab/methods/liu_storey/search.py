"""A line search for the strong Wolfe conditions (8) and (9), on φ(t) = f(x + td).

The paper's listing takes every steep slope for a step that is too short. A rising one is too long.
SciPy's search will not do: it asks for φ and φ′ apart, and gives up where they overflow.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

SIGMA_1 = 1e-4
NOISE = 1e-10  # a smaller relative change in φ may be rounding, so the slope decides
MOST_TRIALS = 100


class Trial(NamedTuple):
    t: float
    value: float  # infinite if f or its gradient is not finite there
    slope: float
    gradient: Any = None  # this node's part, kept in case the step is taken
    noise: float = 0.0  # in the value, if that is known to be more than rounding


def strong_wolfe(
    phi: Callable[[float], Trial], start: Trial, t: float, sigma_2: float, farthest: float
) -> Trial:
    """A step that meets both conditions; failing that, the longest found that is too short.

    >>> parabola = lambda t: Trial(t, (t - 3) ** 2, 2 * (t - 3))
    >>> round(strong_wolfe(parabola, parabola(0), t=8.0, sigma_2=0.1, farthest=1e9).t, 9)
    3.0
    """
    before, short, long, widths = start, start, None, [math.inf] * 2
    for _ in range(MOST_TRIALS):
        trial = phi(t)
        falls = _falls_enough(start, trial, min(SIGMA_1, sigma_2 / 2))
        if falls and abs(trial.slope) <= -sigma_2 * start.slope:
            return trial
        if falls and trial.slope < 0:
            before, short = short, trial
        else:
            long = trial
        if long is None:
            if t >= farthest:
                break
            t = _beyond(before, short)
            continue
        widths.append(long.t - short.t)
        slow = widths[-1] > 2 / 3 * widths[-3]
        t = (short.t + long.t) / 2 if slow else _between(short, long)
        if widths[-1] <= 1e-12 * long.t:
            break
    return short


def _falls_enough(start: Trial, trial: Trial, sigma_1: float) -> bool:
    if alike(start, trial):  # (8) as it reads for a parabola, after Hager and Zhang (2005)
        return trial.slope <= (2 * sigma_1 - 1) * start.slope
    return trial.value - start.value <= sigma_1 * trial.t * start.slope


def alike(a: Trial, b: Trial) -> bool:
    return abs(b.value - a.value) <= max(NOISE * abs(a.value), b.noise)


def _beyond(before: Trial, short: Trial) -> float:
    """Where the slope would be zero if it went on changing as it has, but within (t, 10t]."""
    if short.slope <= before.slope:
        return 10 * short.t
    share = before.slope / (before.slope - short.slope)
    return min(before.t + share * (short.t - before.t), 10 * short.t)


def _between(short: Trial, long: Trial) -> float:
    share = _minimum(short, long)
    return short.t + (min(max(share, 1e-3), 1 - 1e-3) if share > 0 else 0.5) * (long.t - short.t)


def _minimum(a: Trial, b: Trial) -> float:
    """Of the cubic through both trials, as a share of the way from a to b. It may be NaN."""
    if alike(a, b):
        return a.slope / (a.slope - b.slope) if b.slope > 0 else 0.5
    fall = -a.slope * (b.t - a.t)  # in these units, the cubic is −s + ps² + qs³
    if not abs(b.value - a.value) < 1e50 * fall:  # too steep to interpolate, or infinite
        return 0.1
    rise, end = (b.value - a.value) / fall, -b.slope / a.slope
    p, q = 3 * rise + 2 - end, end - 1 - 2 * rise
    root = p + math.sqrt(max(p * p + 3 * q, 0.0))
    cubic = 1 / root if root > 0 else 0.5
    if rise <= 0:
        return cubic
    # Far up a steep wall the cubic comes back too slowly, so lean towards the parabola's minimum.
    return min(cubic, (cubic + 0.5 / (rise + 1)) / 2)
