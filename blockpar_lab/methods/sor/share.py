"""What one node holds: its blocks of rows, on just the entries of v that they touch."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels.sor import (
    Order,
    Relaxation,
    roughness,
    row_errors,
    sweep_explicit,
    sweep_rows,
)
from blockpar_lab.methods.common.columns import distinct, renumbered, taken
from blockpar_lab.methods.common.dual import inverse
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.methods.sor.quadratic import Quadratic
from blockpar_lab.problems.estimates import SIZE_FLOOR
from blockpar_lab.runtime import Work

BOLDEST = 1.95  # the largest ω that is chosen


class Point:
    """A node's z, r and v in one array. All three are linear in z, so points add like vectors.

    z is counted from the share's `base`. Late steps can be too small to change z itself.
    """

    def __init__(self, values: Vector, rows: int) -> None:
        self.values, self._rows = values, rows
        self.z, self.r, self.v = values[:rows], values[rows : 2 * rows], values[2 * rows :]

    def copy(self) -> "Point":
        return Point(self.values.copy(), self._rows)

    def moved(self, length: float, direction: Vector) -> "Point":
        return Point(self.values + length * direction, self._rows)


@dataclass
class Block:
    rows: slice  # of the node's rows
    order: Order
    writes: Indices | slice  # the entries of the node's v that it changes
    omega: float


@dataclass
class Border:
    """Places in the node's v: those whose changes a neighbour needs, and those that it changes."""

    outgoing: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    incoming: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


class Share:
    def __init__(
        self,
        whole: Quadratic,
        blocks: list[Indices],
        omegas: Vector,
        ties: Vector,
        settings: SorOptions,
        spare: bool,
    ) -> None:
        """With `spare`, it also holds the entries of v that no row touches."""
        self.rows = rows = np.concatenate(blocks)
        A, moves = taken(whole.A, rows), taken(whole.moves, rows)
        if not spare:
            self.columns = distinct(A.indices, moves.indices)
        elif A is whole.A:
            self.columns = np.arange(A.shape[1])
        else:
            self.columns = distinct(A.indices, moves.indices, _untouched(whole.A))
        self._A, self._moves = renumbered(A, self.columns), renumbered(moves, self.columns)
        self.borders: dict[int, Border] = {}  # by the neighbour's rank

        self._signed, self.pivot, self.ties = whole.signed[rows], whole.pivot[rows], ties[rows]
        self._unit = whole.sizes.unit[self.columns]
        self._explicit, self._jacobi = whole.explicit, settings.order == "jacobi"
        self.base, lower, step, shift = np.zeros((4, rows.size))
        self._rule = Relaxation(whole.b[rows], lower, whole.diagonal[rows], step, shift)
        ends = pairwise(np.cumsum([0, *map(len, blocks)]))
        self.blocks = [
            Block(slice(*own), _order(*own, settings.order), self._written(*own), float(omega))
            for own, omega in zip(ends, omegas, strict=True)
        ]
        self.damp(0.0)

    def rebase(self, z: Vector, v: Vector, b: Vector) -> Point:
        """The point at z, which becomes the base. `measure` fills in r."""
        self.base, self._rule.b[:] = z, b
        self._rule.lower[:] = np.where(self._signed, -z, -np.inf)
        return Point(np.concatenate([np.zeros(2 * z.size), v]), z.size)

    @property
    def lower(self) -> Vector:
        return self._rule.lower

    def sweep(self, point: Point, times: int, work: Work) -> tuple[Vector, float]:
        """Relax z in place. Returns the change in v, and the fall in f that the blocks expect."""
        start, v, change, fall = point.z.copy(), point.v.copy(), np.zeros(point.v.size), 0.0
        kernel = sweep_explicit if self._explicit else sweep_rows
        for block in self.blocks:
            for _ in range(times):
                old = v.copy() if self._jacobi else v
                rows = self._A, self._moves, self._rule, block.order
                gained, flops = kernel(*rows, start, point.z, old, v)
                fall += gained
                work.flops += flops
            # The next block must not see these values: it could as well be on another node.
            change[block.writes] += v[block.writes] - point.v[block.writes]
            v[block.writes] = point.v[block.writes]
        work.flops += 2 * change.size
        return change, fall

    def measure(self, point: Point, largest: float, work: Work) -> tuple[float, float]:
        """Fill in r. Returns the worst row's error, and the largest entry of v in its units.

        `largest` is that entry for all nodes, which sets the least size that any counts as.
        """
        size = np.abs(point.v)
        sizes = np.maximum(size, SIZE_FLOOR * largest * self._unit)
        rows = self._A, self._rule.b, self.lower, self.pivot
        error = row_errors(*rows, point.z, point.v, sizes, point.r)
        work.flops += 4 * self._A.values.size + 3 * point.z.size + 3 * size.size
        return error, float((size / self._unit).max(initial=0.0))

    def damp(self, theta: float) -> None:
        """Tie each row to where its sweep starts, by the share θ of its ties to other blocks."""
        self._rule.shift[:] = theta * self.ties
        self._rule.step[:] = inverse(self.pivot + self._rule.shift)
        for block in self.blocks:
            self._rule.step[block.rows] *= block.omega

    def tune(self, step: Vector, work: Work) -> None:
        """Give each block the ω at which a symmetric sweep best removes an error like `step`.

        The slowest error soon dominates the steps. The formula is Evans and Forrington's (1963).
        It takes effect at the next `damp`.
        """
        for block in self.blocks:
            order = _order(block.rows.start, block.rows.stop, "backward")
            found = roughness(self._A, self._moves, self.pivot, order, step, 0 * self._unit)
            if not np.isnan(found):
                block.omega = float(np.clip(2 / (1 + found), 1.0, BOLDEST))
        work.flops += 2 * (self._A.values.size + self._moves.values.size) + 7 * step.size

    def _written(self, start: int, end: int) -> Indices | slice:
        if end - start == self.rows.size:
            return slice(None)
        starts, columns, _ = self._moves
        return distinct(columns[starts[start] : starts[end]])


def _untouched(A: sparse.csr_array) -> Indices:
    return np.flatnonzero(np.bincount(A.indices, minlength=A.shape[1]) == 0)


def _order(start: int, end: int, order: str) -> Order:
    forward = np.arange(start, end, dtype=np.uint32)
    if order == "symmetric":
        return np.concatenate([forward, forward[::-1]])
    return forward[::-1].copy() if order == "backward" else forward


def introduce(whole: Quadratic, shares: list[Share]) -> None:
    """Find each node's neighbours: those that read an entry of v which it changes."""
    if len(shares) == 1:
        return
    sizes = [share.columns.size for share in shares]
    held = np.concatenate([share.columns for share in shares])
    shape = len(shares), whole.origin.size
    holders = sparse.csr_array((np.ones(held.size), held, np.cumsum([0, *sizes])), shape).tocsc()
    for rank, share in enumerate(shares):
        written = distinct(whole.moves[share.rows].indices)
        readers = holders[:, written].tocsr()
        for other in np.flatnonzero(np.diff(readers.indptr)).tolist():
            if other != rank:
                common = written[readers.indices[readers.indptr[other] : readers.indptr[other + 1]]]
                here, there = (np.searchsorted(s.columns, common) for s in (share, shares[other]))
                share.borders.setdefault(other, Border()).outgoing = here
                shares[other].borders.setdefault(rank, Border()).incoming = there
