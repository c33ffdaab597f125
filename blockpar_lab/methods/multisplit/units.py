"""Norms in which no variable or equation of a nonlinear system hides the others."""

from collections.abc import Callable

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.multisplit.search import shrink_residual
from blockpar_lab.problems.algebra.scaling import power_of_two

ALIKE = 1e4  # sizes within this factor are taken to be in the same units


def unless_alike(sizes: Vector) -> Vector:
    """The sizes as powers of two, with the largest for any that is unknown; or else all ones."""
    known = np.isfinite(sizes) & (sizes > 0)
    if not known.any() or sizes[known].max() <= ALIKE * sizes[known].min():
        return np.ones(sizes.size)
    return np.asarray(power_of_two(np.where(known, sizes, sizes[known].max())))


def shrink_scaled(
    f: Callable[[Vector], Vector], x: Vector, value: Vector, d: Vector, terms: Vector
) -> tuple[tuple[Vector, Vector] | None, str]:
    """`shrink_residual` on ‖f / terms‖, for powers of two."""
    found, fault = shrink_residual(lambda y: f(y) / terms, x, value / terms, d)
    return found and (found[0], found[1] * terms), fault
