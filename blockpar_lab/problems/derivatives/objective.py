"""A smooth objective as the methods and the check evaluate it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.functions import (
    Function,
    differences,
    flops_of,
    response,
    shares,
    sizes_of,
)


@dataclass
class Smooth:
    """A function with its gradient and its box.

    Finite differences take the given `steps`, or else follow `floor`, which is a `size_floor`.
    """

    f: Function
    grad: Function | None
    lower: Vector
    upper: Vector

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def by_differences(self) -> bool:
        return self.grad is None

    def value(self, x: Vector, floor: float = 1.0) -> float:
        return self.f(x)

    def gradient(
        self,
        x: Vector,
        floor: float = 1.0,
        among: Indices | None = None,
        steps: Vector | None = None,
    ) -> Vector:
        if self.grad is None:
            return differences(self.f, x, floor, among, self.lower, self.upper, steps)
        return self.grad(x) if among is None else self.grad(x)[among]

    def flops(self) -> float:
        return flops_of(self.f, self.grad)

    def sizes(self, x: Vector, gradient: Vector, floor: float) -> Vector:
        """Return the size that each entry of the gradient is compared with."""
        slopes = partial(self.gradient, floor=floor)
        return response(slopes, x, gradient, floor, self.lower, self.upper)

    def error(self, x: Vector, gradient: Vector, floor: float, sizes: Vector) -> float:
        """Estimate the error: each slope over its size, or if less the distance to its bound."""
        room = self.room(x, gradient) / sizes_of(x, floor)
        return float(np.minimum(shares(gradient, sizes), room).max())

    def room(self, x: Vector, gradient: Vector) -> Vector:
        """Return how far each variable can go downhill before it meets a bound."""
        return np.abs(np.where(gradient > 0, x - self.lower, self.upper - x))


class Cancellable(Smooth):
    """Calls `checkpoint` before each evaluation, so that a long check can be stopped."""

    def __init__(self, smooth: Smooth, checkpoint: Callable[[], object]) -> None:
        self._smooth, self._checkpoint = smooth, checkpoint
        self.lower, self.upper = smooth.lower, smooth.upper

    @property
    def by_differences(self) -> bool:
        return self._smooth.by_differences

    def value(self, x: Vector, floor: float = 1.0) -> float:
        self._checkpoint()
        return self._smooth.value(x, floor)

    def gradient(
        self,
        x: Vector,
        floor: float = 1.0,
        among: Indices | None = None,
        steps: Vector | None = None,
    ) -> Vector:
        self._checkpoint()
        return self._smooth.gradient(x, floor, among, steps)
