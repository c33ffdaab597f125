"""Holds the variables of the inner problem, or the values of its rows."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels import newton as kernels

SAMPLE = 2000
FAINTEST = 1e-14  # fraction of its weight, below which a value is left out of the Hessian


class Motion(NamedTuple):
    """Says how far the values have moved from their centre."""

    size: float  # the largest scaled value
    move: float  # the largest scaled distance from the centre
    travel: float  # Σ distance² / weight


class Clipped:
    """Holds values that are pulled away from their centre, and clipped to their bounds."""

    def __init__(self, start: Vector, lower: Vector, upper: Vector, scale: Vector) -> None:
        self.lower, self.upper, self.scale = lower, upper, scale
        self.value = start

    def recentre(self, weight: Vector, pull: Vector) -> None:
        self.centre, self.weight, self.unclipped = self.value, weight, self.value.copy()
        self.move(1.0, pull)

    def move(self, tau: float, pull: Vector) -> None:
        # Adding up small changes keeps the digits that βc and Aᵀp would lose as they cancel.
        self.value = kernels.move(self.unclipped, pull, self.weight, self.lower, self.upper, tau)

    def along(self, pull: Vector, tau: float) -> Vector:
        terms = kernels.along(self.unclipped, pull, self.weight, self.lower, self.upper, tau)
        return np.array(terms)

    def motion(self) -> Motion:
        return Motion(*kernels.motion(self.value, self.centre, self.weight, self.scale))

    def active(self, softness: float) -> tuple[Indices, Vector]:
        """Return the values that are not clipped, with their weights: the ones of D in (28).

        With a softness, values that are clipped by about that much count in part. The direction
        then respects bounds that it is about to meet, and the search is not cut short by each.
        """
        if not softness:
            inside = np.flatnonzero((self.lower < self.unclipped) & (self.unclipped < self.upper))
            return inside, self.weight[inside]
        fraction = (softness / (softness + np.abs(self.unclipped - self.value) / self.scale)) ** 2
        near = np.flatnonzero((fraction > FAINTEST) & (self.lower < self.upper))
        return near, self.weight[near] * fraction[near]

    def nearest(self, fraction: float) -> Indices:
        """List the values that are or were not zero, and this fraction of the nearest to moving."""
        distance = np.abs(self.unclipped - self.value) / self.scale
        cut = np.quantile(distance[:: 1 + distance.size // SAMPLE], fraction)
        return np.flatnonzero((distance <= cut) | (self.value != 0) | (self.centre != 0))

    def part(self, kept: Indices) -> "Clipped":
        part = Clipped(self.value[kept], self.lower[kept], self.upper[kept], self.scale[kept])
        part.centre, part.weight = self.centre[kept], self.weight[kept]
        part.unclipped = self.unclipped[kept]
        return part

    def rejoin(self, kept: Indices, part: "Clipped", pull: Vector) -> bool:
        """Take back a part, and let the rest catch up by `pull`. Has any of the rest moved?"""
        self.move(1.0, pull)
        self.value[kept] = 0.0
        moved = bool(self.value.any())
        self.unclipped[kept], self.value[kept] = part.unclipped, part.value
        return moved
