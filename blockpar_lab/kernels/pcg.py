"""Procedure PCG of Yamakawa and Fukushima (1996), and the sparse products around it.

They share a file because numba's cache only notices changes to a function's own file.
"""

import numba
import numpy as np

from blockpar_lab._types import Mask, Vector
from blockpar_lab.kernels.compiled import MASK, ROWS, VECTOR, Rows, kernel

FLAG = numba.boolean


@kernel(ROWS, VECTOR, VECTOR)
def add_rows(A: Rows, weights: Vector, out: Vector) -> int:
    """out += Aᵀ weights. Returns the number of entries touched."""
    touched = 0
    for i in range(weights.size):
        weight = weights[i]
        if weight != 0.0:
            touched += np.int64(A.starts[i + 1] - A.starts[i])  # type: ignore[assignment]
            for k in range(A.starts[i], A.starts[i + 1]):
                out[A.columns[k]] += A.values[k] * weight
    return touched


@kernel(ROWS, VECTOR, VECTOR)
def multiply(A: Rows, x: Vector, out: Vector) -> None:
    """out = A x."""
    for i in range(out.size):
        total = 0.0
        for k in range(A.starts[i], A.starts[i + 1]):
            total += A.values[k] * x[A.columns[k]]
        out[i] = total


@kernel(VECTOR, VECTOR, MASK)
def _small(r: Vector, tol: Vector, free: Mask) -> bool:
    for i in range(r.size):  # noqa: SIM110  (numba has no generators here)
        if free[i] and abs(r[i]) > tol[i]:
            return False
    return True


@kernel(ROWS, FLAG, VECTOR, VECTOR, VECTOR, VECTOR)
def _product(A: Rows, factored: bool, w: Vector, p: Vector, t: Vector, out: Vector) -> int:
    """out = A diag(w) Aᵀp if `factored`, and A diag(w) p if not. Returns the flops."""
    touched = 0
    if factored:
        t[:] = 0.0
        touched = add_rows(A, p, t)
    else:
        for j in range(t.size):
            t[j] = p[j]
    t *= w
    multiply(A, t, out)
    return 2 * (touched + A.values.size) + t.size


@kernel(ROWS, FLAG, VECTOR, VECTOR, VECTOR, MASK, VECTOR, VECTOR, VECTOR, VECTOR, MASK, numba.int64)
def pcg(
    A: Rows,
    factored: bool,
    w: Vector,
    shift: Vector,
    y: Vector,
    signed: Mask,
    tol: Vector,
    z: Vector,
    r: Vector,
    p: Vector,
    free: Mask,
    max_steps: int,
) -> tuple[int, int, bool]:
    """Minimise a quadratic with Hessian G = A diag(w) Aᵀ + diag(shift), keeping z[signed] ≥ 0.

    If not `factored`, A is the symmetric matrix itself: G = wA + diag(shift), with all w equal.
    r is the negative gradient at z, and y is 1 / diag(G). The state z, r, p, free is updated in
    place, so that a second call goes on where the first ran out of steps; start with p = 0.
    Returns the steps taken, their flops, and whether the procedure has ended.
    """
    m = z.size
    t, s = np.empty(w.size), np.empty(m)
    steps = flops = 0
    beta = 0.0
    while True:
        if not p.any() or _small(r, tol, free):
            for i in range(m):  # step 2
                free[i] = not signed[i] or z[i] > 0.0 or r[i] > 0.0
            if _small(r, tol, free):
                return steps, flops, True
            beta = 0.0
        if steps > 0 or not p.any():
            for i in range(m):  # step 3, or the end of step 5
                p[i] = y[i] * r[i] + beta * p[i] if free[i] else 0.0
        if steps == max_steps:
            return steps, flops, False

        flops += _product(A, factored, w, p, t, s) + 14 * m  # step 4
        zeta = xi = 0.0
        reach, blocking = np.inf, -1
        for i in range(m):
            s[i] += shift[i] * p[i]
            zeta += p[i] * s[i]
            xi += p[i] * r[i]
            if signed[i] and p[i] < 0.0 and -z[i] / p[i] < reach:
                reach, blocking = -z[i] / p[i], i
        alpha = min(xi / zeta if zeta > 0.0 else np.inf, reach)
        steps += 1
        if not (xi > 0.0 and alpha < np.inf):  # a singular G, with no bound in the way
            return steps, flops, True

        beta = 0.0
        for i in range(m):  # steps 5 and 6
            z[i] += alpha * p[i]
            r[i] -= alpha * s[i]
            if alpha == reach and signed[i] and (i == blocking or z[i] <= 0.0):
                z[i], free[i] = 0.0, False
            elif free[i] and alpha < reach:
                beta += y[i] * r[i] ** 2 / xi


# The first call with a `Rows` takes numba a millisecond. Pay that outside any measured phase.
multiply(Rows(np.zeros(1, np.uint64), np.zeros(0, np.uint32), np.zeros(0)), *np.zeros((2, 0)))
