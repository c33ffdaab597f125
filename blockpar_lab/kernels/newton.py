"""The loops of the generalized Newton method that NumPy and SciPy cannot do in one pass.

They take A by columns, so what `Rows` calls a row is here a column.
"""

import numba
import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels.compiled import ROWS, VECTOR, Rows, kernel

GIVEN = numba.types.Array(numba.float64, 1, "C", readonly=True)
INDICES = numba.int64[::1]


@kernel(ROWS, GIVEN, numba.int64)
def column_dots(A: Rows, y: Vector, power: int) -> Vector:
    """Aᵀy. A power of 1 or 2 takes |a_ij| or a_ij² for the entries."""
    (starts, rows, values), dots = A, np.empty(A.starts.size - 1)
    for j in range(dots.size):
        total = 0.0
        if power == 0:
            for at in range(starts[j], starts[j + 1]):
                total += values[at] * y[rows[at]]
        else:
            for at in range(starts[j], starts[j + 1]):
                total += (abs(values[at]) if power == 1 else values[at] ** 2) * y[rows[at]]
        dots[j] = total
    return dots


@kernel(ROWS, GIVEN, numba.int64, VECTOR)
def column_sum(A: Rows, x: Vector, power: int, total: Vector) -> float:
    """total += Ax, with the power of `column_dots`. Zeros in x cost nothing. Returns the flops."""
    (starts, rows, values), flops = A, 0.0
    for j in range(x.size):
        factor = x[j]
        if factor == 0:
            continue
        flops += 2.0 * (starts[j + 1] - starts[j])
        if power == 0:
            for at in range(starts[j], starts[j + 1]):
                total[rows[at]] += values[at] * factor
        else:
            for at in range(starts[j], starts[j + 1]):
                total[rows[at]] += (abs(values[at]) if power == 1 else values[at] ** 2) * factor
    return flops


@kernel(VECTOR, GIVEN, GIVEN, GIVEN, GIVEN, numba.float64)
def move(
    aim: Vector, pull: Vector, weight: Vector, lower: Vector, upper: Vector, tau: float
) -> Vector:
    """Add τ · weight · pull to the aim, and return x = clip(aim)."""
    x = np.empty(aim.size)
    for j in range(aim.size):
        aim[j] += tau * weight[j] * pull[j]
        x[j] = min(max(aim[j], lower[j]), upper[j])
    return x


@kernel(GIVEN, GIVEN, GIVEN, GIVEN)
def motion(x: Vector, centre: Vector, weight: Vector, scale: Vector) -> tuple[float, float, float]:
    """max |x| / scale, max |x − centre| / scale, and Σ (x − centre)² / weight."""
    size = farthest = travel = 0.0
    for j in range(x.size):
        if x[j] != 0 or centre[j] != 0:
            distance = abs(x[j] - centre[j])
            size, farthest = max(size, abs(x[j]) / scale[j]), max(farthest, distance / scale[j])
            travel += distance**2 / weight[j]
    return size, farthest, travel


@kernel(GIVEN, GIVEN, GIVEN, GIVEN, GIVEN, numba.float64, fast=True)
def along(
    aim: Vector, pull: Vector, weight: Vector, lower: Vector, upper: Vector, tau: float
) -> tuple[float, float, float]:
    """Follow x(τ) = clip(aim + τ · weight · pull), and return three sums at τ.

    They are pullᵀ(x(τ) − x(0)), its derivative by τ, and its integral from 0.
    """
    slope = curvature = integral = 0.0
    for j in range(aim.size):
        new_aim = aim[j] + tau * weight[j] * pull[j]
        new = min(max(new_aim, lower[j]), upper[j])
        change = new - min(max(aim[j], lower[j]), upper[j])
        if change != 0:
            slope += pull[j] * change
            integral += change * (new_aim - new + change / 2) / weight[j]
        if lower[j] < new_aim < upper[j]:
            curvature += weight[j] * pull[j] ** 2
    return slope, curvature, integral


@kernel(VECTOR, INDICES, ROWS, VECTOR, numba.boolean)
def add_columns(H: Vector, starts: Indices, columns: Rows, weights: Vector, half: bool) -> float:
    """H += Σ_j weights_j a_j a_jᵀ, on the rows that are held. Returns the flops.

    Row i begins at H[starts[i]], or is not held if that is −1. With `half` it ends on the diagonal.
    """
    flops = 0.0
    for j in range(weights.size):
        first, last = np.int64(columns.starts[j]), np.int64(columns.starts[j + 1])
        for at in range(first, last):
            start = starts[columns.columns[at]]
            if start >= 0:
                row, factor = H[start:], weights[j] * columns.values[at]
                end = at + 1 if half else last
                for other in range(np.uint64(first), np.uint64(end)):
                    row[columns.columns[other]] += factor * columns.values[other]
                flops += 2 * (end - first) + 1
    return flops


@kernel(VECTOR, INDICES, VECTOR, fast=True)
def half_product(H: Vector, starts: Indices, v: Vector) -> Vector:
    """What the held rows of the lower triangle, and their mirror images, add to Hv."""
    product = np.zeros(v.size)
    for i in range(v.size):
        if starts[i] >= 0:
            row, row_sum, v_i = H[starts[i] :], 0.0, v[i]
            for k in range(i):
                row_sum += row[k] * v[k]
                product[k] += row[k] * v_i
            product[i] += row_sum + row[i] * v_i
    return product


@kernel(ROWS)
def elimination_tree(pattern: Rows) -> Indices:
    """The parent of each column of a symmetric pattern's Cholesky factor. Roots have `size`."""
    size = pattern.starts.size - 1
    parent, shortcut = np.full(size, size), np.full(size, size)
    for i in range(size):
        for at in range(pattern.starts[i], pattern.starts[i + 1]):
            k = np.int64(pattern.columns[at])
            while k < i:
                above, shortcut[k] = shortcut[k], i
                if above == size:
                    parent[k] = i
                k = above
    return parent


@kernel(INDICES)
def postorder(parent: Indices) -> Indices:
    """The nodes of such a tree, with each subtree in one piece and its root last."""
    size = parent.size
    nodes, free = np.ones(size + 1, dtype=np.int64), np.full(size + 1, size)
    for k in range(size):
        nodes[parent[k]] += nodes[k]
    order = np.empty(size, dtype=np.int64)
    for k in range(size - 1, -1, -1):  # each takes the end of the places left below its parent
        free[k] = free[parent[k]] - 1
        free[parent[k]] -= nodes[k]
        order[free[k]] = k
    return order


@kernel(ROWS)
def cholesky_counts(pattern: Rows) -> Indices:
    """The entries in each column of the Cholesky factor of a symmetric pattern.

    Row i of the factor has the nodes on the paths from row i's entries up the elimination tree to
    i. Each path is marked by +1 at its foot and −1 where it joins the one before, and the marks
    are summed over subtrees. So the time follows the pattern, however large the factor is.
    """
    parent = elimination_tree(pattern)
    size, order = parent.size, postorder(parent)
    counts, last = np.zeros(size + 1, dtype=np.int64), np.full(size, -1)
    joins = np.arange(size + 1)  # leads from a finished node to its first unfinished ancestor
    for k in order:
        counts[k] += last[k] < 0  # a row with no path has just its diagonal
        counts[parent[k]] -= 1
        for at in range(pattern.starts[k], pattern.starts[k + 1]):
            i = np.int64(pattern.columns[at])
            if i <= k:
                continue
            counts[k] += 1
            meeting, last[i] = last[i], k
            if meeting >= 0:
                while joins[meeting] != meeting:
                    joins[meeting] = joins[joins[meeting]]
                    meeting = joins[meeting]
                counts[meeting] -= 1
        joins[k] = parent[k]
    for k in order:
        counts[parent[k]] += counts[k]
    return counts[:size]
