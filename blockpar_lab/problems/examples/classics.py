"""The ten test problems of Koko and Moukrim (1998), in their order, with exact gradients.

The functions themselves are compiled, in kernels/classics.py.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab._validate import whole_number
from blockpar_lab.problems.functions import Compiled
from blockpar_lab.problems.kinds.smooth import Unconstrained

USUAL_SIZE = 128


def _groups(x: Vector, size: int) -> Any:
    return x.reshape(-1, size).T


def _woven(*parts: Vector) -> Vector:
    return np.column_stack(parts).ravel()


def _beale(x: Vector) -> Vector:
    a, b = _groups(x, 2)
    errors = {k: goal - a * (1 - b**k) for k, goal in enumerate((1.5, 2.25, 2.625), start=1)}
    by_a = np.sum([-2 * r * (1 - b**k) for k, r in errors.items()], axis=0)
    by_b = np.sum([2 * r * k * a * b ** (k - 1) for k, r in errors.items()], axis=0)
    return _woven(by_a, by_b)


def _brown(x: Vector) -> Vector:
    a, b = _groups(x, 2)
    wall = 1e-4 * (20 * np.exp(20 * (a - b)) - 1)
    return _woven(2 * np.sum(a - 3) + 2e-4 * (a - 3) + wall, -wall)


def _cragg_levy(x: Vector) -> Vector:
    a, b, c, d = _groups(x, 4)
    p, q = 4 * (np.exp(a) - b) ** 3, 600 * (b - c) ** 5
    r = 4 * np.tan(c - d) ** 3 / np.cos(c - d) ** 2
    return _woven(p * np.exp(a) + 8 * a**7, q - p, r - q, 2 * (d - 1) - r)


def _generalized_tridiagonal(x: Vector) -> Vector:
    def neighbours(v: Vector) -> Vector:
        padded = np.pad(v, 1)
        return padded[:-2] + padded[2:]

    r = (3 - 2 * x) * x - neighbours(x) + 1
    slope = 7 / 3 * r * np.cbrt(np.abs(r))
    return (3 - 4 * x) * slope - neighbours(slope)


def _penalty(near: float, small: float, x: Vector) -> Vector:
    return 2 * near * (x - 1) + 4 * small * (np.sum(x * x) - 0.25) * x


def _powell(x: Vector) -> Vector:
    a, b, c, d = _groups(x, 4)
    p, q, r, s = 2 * (a + 10 * b), 10 * (c - d), 4 * (b - 2 * c) ** 3, 40 * (a - d) ** 3
    return _woven(p + s, 10 * p + r, q - 2 * r, -q - s)


def _rosenbrock(x: Vector) -> Vector:
    a, b = _groups(x, 2)
    return _woven(-400 * a * (b - a**2) - 2 * (1 - a), 200 * (b - a**2))


def _tridiagonal(x: Vector) -> Vector:
    slope = 2 * np.arange(2, x.size + 1) * (2 * x[1:] - x[:-1])
    return np.append(0, 2 * slope) - np.append(slope, 0)


def _wood(x: Vector) -> Vector:
    a, b, c, d = _groups(x, 4)
    p, q, r, s = 200 * (b - a**2), 180 * (d - c**2), 20 * (b + d - 2), 0.2 * (b - d)
    return _woven(-2 * a * p - 2 * (1 - a), p + r + s, -2 * c * q - 2 * (1 - c), q + r - s)


def _repeated(*values: float) -> Callable[[int], Vector]:
    return lambda n: np.resize(np.array(values, dtype=float), n)


def _counting(n: int) -> Vector:
    return np.arange(1.0, n + 1)


def _rosenbrock_start(n: int) -> Vector:
    return _woven(-1.2 + 0.4 * _counting(n // 2) / n, np.ones(n // 2))


class Classic(NamedTuple):
    gradient: Callable[[Vector], Vector]
    start: Callable[[int], Vector]
    flops: float  # of f, for each variable; exp, tan and a fractional power count as 20
    group: int = 1  # the size must be a multiple of this
    least: int = 1


CLASSICS = {
    "beale": Classic(_beale, _repeated(1), 9, 2),
    "brown": Classic(_brown, _repeated(0, -1), 14, 2),
    "cragg-levy": Classic(_cragg_levy, lambda n: np.minimum(_counting(n), 2), 15, 4),
    "generalized-tridiagonal": Classic(_generalized_tridiagonal, _repeated(-1), 28),
    "penalty-1": Classic(partial(_penalty, 1e-5, 1.0), _counting, 5),
    "penalty-2": Classic(partial(_penalty, 1.0, 1e-3), _counting, 5),
    "powell": Classic(_powell, _repeated(3, -1, 0, 3), 4.5, 4),
    "rosenbrock": Classic(_rosenbrock, _rosenbrock_start, 4, 2),
    "tridiagonal": Classic(_tridiagonal, _repeated(1), 5, least=2),
    "wood": Classic(_wood, _repeated(-3, -1), 6, 4),
}


def classic(name: str, *, size: int = USUAL_SIZE, seed: int = 0) -> Unconstrained:
    """Make the test function `name` of CLASSICS, in `size` variables. The seed changes nothing."""
    recipe = CLASSICS[name]
    whole_number("seed", seed, least=0)
    n = whole_number("size", size, recipe.least)
    if n % recipe.group:
        raise ValueError(
            f"The size of {name} must be a multiple of {recipe.group}; got {n}. "
            f"Try {n + -n % recipe.group}."
        )
    f = Compiled(list(CLASSICS).index(name) + 1)
    return Unconstrained(f, recipe.start(n), recipe.gradient, cost=recipe.flops * n, name=name)
