"""A few round ticks, as {position: label}."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from blockpar_lab._words import number, power_of_ten

Ticks = dict[float, str]


def linear_ticks(low: float, high: float, most: float, whole: bool = False) -> Ticks:
    """Multiples of 1, 2 or 5 times a power of ten, with at most `most` gaps.

    >>> list(linear_ticks(0, 1.9, 4).values())
    ['0', '0.5', '1', '1.5']
    """
    least = max((high - low) / max(most, 2), 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {k * step: f"{k * step:,.10g}" for k in multiples}


def decade_ticks(low: float, high: float, most: float) -> Ticks:
    exponents = linear_ticks(math.log10(low), math.log10(high), most, whole=True)
    return {10.0**exponent: power_of_ten(round(exponent)) for exponent in exponents}


def decade_range(values: Any) -> tuple[float, float]:
    """Return limits for a log axis that take in the values, and at least one power of ten."""
    shown = np.clip(values[np.isfinite(values) & (values > 0)], 1e-99, 1e99)
    low, high = (shown.min(), shown.max()) if shown.size else (1.0, 1.0)
    margin = max((high / low) ** 0.04, 1.3, math.sqrt(20 * low / high))
    return float(low / margin), float(high * margin)


def round_values(low: float, high: float, factors: Sequence[int] = (1, 2, 5)) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [f * 10.0**d for d in decades for f in factors if low <= f * 10.0**d <= high]


def log_ticks(low: float, high: float, most: float) -> Ticks:
    """Return ticks for a log axis: 1, 2, 5, 10 if there is room, and otherwise fewer."""
    if high >= 1e5 and high >= 1000 * low:  # or "10,000" would stand next to "10⁵"
        return decade_ticks(low, high, most)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        values = round_values(low, high, factors)
        if len(values) <= most + 1:
            return {value: number(value) for value in values}
    return decade_ticks(low, high, most)


def spaced(values: Iterable[int], ratio: float) -> Ticks:
    """Return ticks at those values that are at least `ratio` apart, from the largest down."""
    kept: list[int] = []
    for value in sorted(set(values), reverse=True):
        if not kept or kept[-1] >= value * ratio:
            kept.append(value)
    return {value: str(value) for value in reversed(kept)}


def uncrowded(ticks: Ticks, starts: Any, ends: Any, room: tuple[float, float]) -> Ticks:
    """Keep every tick, or every second or third, so that no labels touch and all lie in `room`.

    A label reaches from its entry in `starts` to that in `ends`.

    >>> uncrowded({1: "a", 2: "b", 3: "c"}, np.array([0, 4, 8]), np.array([5, 9, 13]), (0, 20))
    {1: 'a', 3: 'c'}
    """
    inside = [k for k in np.argsort(starts) if starts[k] >= room[0] and ends[k] <= room[1]]
    step, places = 1, list(ticks)
    while (starts[inside[::step][1:]] < ends[inside[::step][:-1]]).any():
        step += 1
    return {places[k]: ticks[places[k]] for k in sorted(inside[::step])}
