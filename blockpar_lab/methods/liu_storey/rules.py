"""The rules for the next direction. Each returns None to ask for a restart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector


def inner(a: Vector, b: Vector) -> np.float64:
    """Return aᵀb. Unlike BLAS, np.sum adds in the same order on every node's processor."""
    return np.sum(a * b)


class Curvature(NamedTuple):
    """Holds the curvatures of f in the plane of g and d: equation (4)."""

    u: float  # gᵀHg
    v: float  # dᵀHd
    w: float  # gᵀHd


class Past(NamedTuple):
    """Holds what a rule may look at, after a line search along d."""

    g: Vector
    d: Vector
    old_g: Vector
    curvature: Curvature  # only LSA and LSH pay for it
    R: float


def liu_storey(past: Past) -> Vector | None:
    """Return the quadratic model's minimum in the plane of g and d, if it is clear (step 5)."""
    g, d, (u, v, w), R = past.g, past.d, past.curvature, past.R
    gg, gd, dd = inner(g, g), inner(g, d), inner(d, d)
    if not (u > 0 and v > 0 and 1 - (w / u) * (w / v) >= 1 / (4 * R) and u / gg <= R * v / dd):
        return None
    D = u * v - w * w  # (3)
    alpha = (v * gg - w * gd) / D  # (1)
    beta = (w * gg - u * gd) / D  # (2)
    return -alpha * g + beta * d


def fletcher_reeves(past: Past) -> Vector:
    beta = inner(past.g, past.g) / inner(past.old_g, past.old_g)
    return -past.g + beta * past.d


def polak_ribiere(past: Past) -> Vector:
    beta = inner(past.g, past.g - past.old_g) / inner(past.old_g, past.old_g)
    return -past.g + beta * past.d


RULES: dict[str, Callable[[Past], Vector | None]] = {
    "lsa": liu_storey,
    "lsh": liu_storey,
    "fletcher-reeves": fletcher_reeves,
    "polak-ribiere": polak_ribiere,
}
