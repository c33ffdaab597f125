"""The ten test functions of Koko and Moukrim (1998), and the loop that moves along the axes."""

import numba
import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels.compiled import VECTOR, kernel

function = kernel(VECTOR, fast=True)


@function
def beale(x: Vector) -> float:
    total = 0.0
    for k in range(x.size // 2):
        a, b = x[2 * k], x[2 * k + 1]
        total += (1.5 - a * (1 - b)) ** 2 + (2.25 - a * (1 - b**2)) ** 2
        total += (2.625 - a * (1 - b**3)) ** 2
    return total


@function
def brown(x: Vector) -> float:
    offset = total = 0.0
    for k in range(x.size // 2):
        a, b = x[2 * k], x[2 * k + 1]
        offset += a - 3
        total += (a - 3) ** 2 - (a - b) + np.exp(20 * (a - b))
    return offset**2 + 1e-4 * total


@function
def cragg_levy(x: Vector) -> float:
    total = 0.0
    for k in range(x.size // 4):
        a, b, c, d = x[4 * k], x[4 * k + 1], x[4 * k + 2], x[4 * k + 3]
        total += (np.exp(a) - b) ** 4 + 100 * (b - c) ** 6 + np.tan(c - d) ** 4
        total += a**8 + (d - 1) ** 2
    return total


@function
def generalized_tridiagonal(x: Vector) -> float:
    total = 0.0
    for i in range(x.size):
        neighbours = (x[i - 1] if i > 0 else 0.0) + (x[i + 1] if i + 1 < x.size else 0.0)
        total += abs((3 - 2 * x[i]) * x[i] - neighbours + 1) ** (7 / 3)
    return 1 + total


@kernel(VECTOR, numba.float64, numba.float64, fast=True)
def _penalty(x: Vector, near: float, small: float) -> float:
    distance = squares = 0.0
    for i in range(x.size):
        distance += (x[i] - 1) ** 2
        squares += x[i] ** 2
    return near * distance + small * (squares - 0.25) ** 2


@function
def penalty_1(x: Vector) -> float:
    return _penalty(x, 1e-5, 1.0)


@function
def penalty_2(x: Vector) -> float:
    return _penalty(x, 1.0, 1e-3)


@function
def powell(x: Vector) -> float:
    total = 0.0
    for k in range(x.size // 4):
        a, b, c, d = x[4 * k], x[4 * k + 1], x[4 * k + 2], x[4 * k + 3]
        total += (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
    return total


@function
def rosenbrock(x: Vector) -> float:
    total = 0.0
    for k in range(x.size // 2):
        a, b = x[2 * k], x[2 * k + 1]
        total += 100 * (b - a**2) ** 2 + (1 - a) ** 2
    return total


@function
def tridiagonal(x: Vector) -> float:
    total = 0.0
    for i in range(x.size - 1):
        total += (i + 2) * (2 * x[i + 1] - x[i]) ** 2
    return total


@function
def wood(x: Vector) -> float:
    total = 0.0
    for k in range(x.size // 4):
        a, b, c, d = x[4 * k], x[4 * k + 1], x[4 * k + 2], x[4 * k + 3]
        total += 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
        total += 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2
    return total


@kernel(numba.int64, VECTOR)
def evaluate(problem: int, x: Vector) -> float:
    """By the paper's numbers: handing numba a function costs more than hundreds of evaluations."""
    if problem == 1:
        return beale(x)
    if problem == 2:
        return brown(x)
    if problem == 3:
        return cragg_levy(x)
    if problem == 4:
        return generalized_tridiagonal(x)
    if problem == 5:
        return penalty_1(x)
    if problem == 6:
        return penalty_2(x)
    if problem == 7:
        return powell(x)
    if problem == 8:
        return rosenbrock(x)
    if problem == 9:
        return tridiagonal(x)
    return wood(x)


@kernel(numba.int64, VECTOR, numba.int64[::1], VECTOR)
def along_axes(problem: int, x: Vector, axes: Indices, steps: Vector) -> Vector:
    """f(x + steps[k] e_j) for each j = axes[k]. Its plain twin is in `Function.along_axes`."""
    values, moved = np.empty(axes.size), x.copy()
    for k, j in enumerate(axes):
        moved[j] = x[j] + steps[k]
        values[k] = evaluate(problem, moved)
        moved[j] = x[j]
    return values
