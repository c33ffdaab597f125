"""Chooses how far to go along a Newton direction (step 6)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MOST_TRIALS = 60
ARMIJO_FRACTION = 0.25  # of the gain that the first slope promises (Mangasarian, 2004)
FLAT = 1e-3  # of the first slope


class LineValues(NamedTuple):
    """Describes the function to maximise, at the step length τ."""

    slope: float
    curvature: float  # how fast the slope falls
    gain: float  # since τ = 0


Line = Callable[[float], LineValues]


def full(line: Line, first_slope: float) -> float:
    return 1.0


def armijo(line: Line, first_slope: float) -> float:
    """Halve the step until it gains enough."""
    tau = 1.0
    for _ in range(MOST_TRIALS):
        if line(tau).gain >= ARMIJO_FRACTION * tau * first_slope:
            break
        tau /= 2
    return tau


def exact(line: Line, first_slope: float) -> float:
    """Find where the slope is zero. It is piecewise linear, so Newton's method ends on the root."""
    low, high, tau = 0.0, np.inf, 1.0
    for _ in range(MOST_TRIALS):
        slope, curvature, _ = line(tau)
        if abs(slope) <= FLAT * first_slope:
            return tau
        low, high = (tau, high) if slope > 0 else (low, tau)
        tau = tau + slope / curvature if curvature > 0 else np.inf
        if not low < tau < high:
            tau = min((low + high) / 2, 10 * low) if low else high / 10
    return low


RULES = {"exact": exact, "armijo": armijo, "full": full}
