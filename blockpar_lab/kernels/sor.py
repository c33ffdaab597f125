"""Projected SOR: a sweep on an explicit M, and one on the rows of A that never forms M.

Both see the quadratic f through a vector v that the rows share. Row i has the residual
r_i = A_i v − b_i = −∂f/∂z_i, and a change in z_i changes v:

    explicit M   v is z itself, A is −M and b is q
    rows of A    v is x, and a rise of δ in z_i adds −δ D⁻¹a_i to it
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import ROWS, VECTOR, Rows, kernel

Order = NDArray[np.uint32]
ORDER = numba.uint32[::1]


class Relaxation(NamedTuple):
    """What a sweep needs to know of each row, beside its entries."""

    b: Vector
    lower: Vector  # the least that z_i may be: −inf for an equality
    diagonal: Vector  # M_ii
    step: Vector  # ω / (M_ii + shift_i)
    shift: Vector  # the stiffness of a spring that pulls z_i back to where it started


RELAXATION = numba.types.NamedUniTuple(VECTOR, 5, Relaxation)
SWEEP = ROWS, ROWS, RELAXATION, ORDER, VECTOR, VECTOR, VECTOR, VECTOR


@numba.njit(inline="always")
def _residual(A: Rows, b: Vector, i: int, v: Vector) -> float:
    r = -b[i]
    for k in range(A.starts[i], A.starts[i + 1]):
        r += A.values[k] * v[A.columns[k]]
    return r  # type: ignore[no-any-return]


@numba.njit(inline="always")
def _relax(rows: Relaxation, i: int, r: float, start: Vector, z: Vector) -> float:
    """Formula (14) for one row. Returns the change in z_i."""
    change = rows.step[i] * (r - rows.shift[i] * (z[i] - start[i]))
    if z[i] + change < rows.lower[i]:
        change, z[i] = rows.lower[i] - z[i], rows.lower[i]
    else:
        z[i] += change
    return change  # type: ignore[no-any-return]


@kernel(*SWEEP, fast=True)
def sweep_explicit(
    A: Rows,
    moves: Rows,
    rows: Relaxation,
    order: Order,
    start: Vector,
    z: Vector,
    old: Vector,
    v: Vector,
) -> tuple[float, int]:
    """Relax the rows in `order`, updating z and v. Returns the fall in f, and the flops.

    Residuals are read from `old`: that is v itself for SOR, and a copy of it for Jacobi.
    Row i of `moves` says what z_i does to v. Here that is one entry: its own place.
    """
    fall, flops = 0.0, 0
    for i in order:
        r = _residual(A, rows.b, i, old)
        change = _relax(rows, i, r, start, z)
        v[moves.columns[i]] += change
        fall += change * (r - 0.5 * rows.diagonal[i] * change)
        flops += 2 * np.int64(A.starts[i + 1] - A.starts[i]) + 11  # type: ignore[assignment]
    return fall, flops


@kernel(*SWEEP, fast=True)
def sweep_rows(
    A: Rows,
    moves: Rows,
    rows: Relaxation,
    order: Order,
    start: Vector,
    z: Vector,
    old: Vector,
    v: Vector,
) -> tuple[float, int]:
    """As `sweep_explicit`, where `moves` is −AD⁻¹. A row that stays at its bound costs half."""
    fall, flops = 0.0, 0
    for i in order:
        entries = np.int64(A.starts[i + 1] - A.starts[i])
        r = _residual(A, rows.b, i, old)
        change = _relax(rows, i, r, start, z)
        flops += 2 * entries + 5  # type: ignore[assignment]
        if change != 0.0:
            for k in range(A.starts[i], A.starts[i + 1]):
                v[A.columns[k]] += change * moves.values[k]
            fall += change * (r - 0.5 * rows.diagonal[i] * change)
            flops += 2 * entries + 5  # type: ignore[assignment]
    return fall, flops


@kernel(ROWS, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, fast=True)
def row_errors(
    A: Rows, b: Vector, lower: Vector, pivot: Vector, z: Vector, v: Vector, sizes: Vector, r: Vector
) -> float:
    """Fill in r. Returns the largest |min(M_ii (z_i − lower_i), −r_i)| ÷ the row's terms."""
    worst = 0.0
    for i in range(z.size):
        total, terms = -b[i], abs(b[i])
        for k in range(A.starts[i], A.starts[i + 1]):
            total += A.values[k] * v[A.columns[k]]
            terms += abs(A.values[k]) * sizes[A.columns[k]]
        r[i] = total
        error = abs(total if lower[i] == -np.inf else min(pivot[i] * (z[i] - lower[i]), -total))
        if error > worst * terms:
            worst = error / terms
    return worst


@kernel(ROWS, ROWS, VECTOR, ORDER, VECTOR, VECTOR)
def roughness(A: Rows, moves: Rows, pivot: Vector, order: Order, e: Vector, v: Vector) -> float:
    """‖(D + 2L)e‖ / ‖De‖, in the norm of D⁻¹ and over the rows that moved. v must be zero.

    It is near 0 for a step e that is smooth, and 1 if the rows do not interact.
    """
    above = below = 0.0
    for i in order:
        if e[i] != 0.0:
            product = pivot[i] * e[i]
            for k in range(A.starts[i], A.starts[i + 1]):
                product -= 2 * A.values[k] * v[A.columns[k]]
            for k in range(moves.starts[i], moves.starts[i + 1]):
                v[moves.columns[k]] += e[i] * moves.values[k]
            above += product**2 / pivot[i]
            below += pivot[i] * e[i] ** 2
    return np.sqrt(above / below) if below > 0.0 else np.nan  # type: ignore[no-any-return]
