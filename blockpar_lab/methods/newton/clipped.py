"""The variables of the inner problem, or the values of its rows."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels import newton as kernels

SAMPLE = 2000
FAINTEST = 1e-14  # share of its weight, below which a value is left out of the Hessian


class Motion(NamedTuple):
    size: float  # the largest scaled value
    move: float  # the largest scaled distance from the centre
    travel: float  # Σ distance² / weight


class Clipped:
    """Values that are pulled away from their centre, and held within their limits."""

    def __init__(self, start: Vector, lower: Vector, upper: Vector, scale: Vector) -> None:
        self.lower, self.upper, self.scale = lower, upper, scale
        self.value = start

    def recentre(self, weight: Vector, pull: Vector) -> None:
        self.centre, self.weight, self.aim = self.value, weight, self.value.copy()
        self.move(1.0, pull)

    def move(self, tau: float, pull: Vector) -> None:
        # Adding up small changes keeps the digits that βc and Aᵀp would lose as they cancel.
        self.value = kernels.move(self.aim, pull, self.weight, self.lower, self.upper, tau)

    def along(self, pull: Vector, tau: float) -> Vector:
        return np.array(kernels.along(self.aim, pull, self.weight, self.lower, self.upper, tau))

    def motion(self) -> Motion:
        return Motion(*kernels.motion(self.value, self.centre, self.weight, self.scale))

    def active(self, softness: float) -> tuple[Indices, Vector]:
        """The ones of D in (28), with their weights.

        With a softness, values that are clipped by about that much count in part. The direction
        then respects limits that it is about to meet, and the search is not cut short by each.
        """
        if not softness:
            inside = np.flatnonzero((self.lower < self.aim) & (self.aim < self.upper))
            return inside, self.weight[inside]
        share = (softness / (softness + np.abs(self.aim - self.value) / self.scale)) ** 2
        near = np.flatnonzero((share > FAINTEST) & (self.lower < self.upper))
        return near, self.weight[near] * share[near]

    def nearest(self, share: float) -> Indices:
        """All that are not zero or were not, and this share of those that are nearest to moving."""
        distance = np.abs(self.aim - self.value) / self.scale
        cut = np.quantile(distance[:: 1 + distance.size // SAMPLE], share)
        return np.flatnonzero((distance <= cut) | (self.value != 0) | (self.centre != 0))

    def part(self, kept: Indices) -> "Clipped":
        part = Clipped(self.value[kept], self.lower[kept], self.upper[kept], self.scale[kept])
        part.centre, part.weight, part.aim = self.centre[kept], self.weight[kept], self.aim[kept]
        return part

    def rejoin(self, kept: Indices, part: "Clipped", pull: Vector) -> bool:
        """Take back a part, and let the rest catch up by `pull`. Has any of the rest moved?"""
        self.move(1.0, pull)
        self.value[kept] = 0.0
        moved = bool(self.value.any())
        self.aim[kept], self.value[kept] = part.aim, part.value
        return moved
