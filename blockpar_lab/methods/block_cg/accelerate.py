"""Accelerates block-cg by searching the space of the blocks' step and of earlier steps.

With one earlier step this is CG across the major iterations, preconditioned by the blocks. But
CG forgets all it has learnt whenever a row meets its bound. So a run that proves slow keeps more
steps, and takes such a row out of them instead of starting again.
"""

import numpy as np

from blockpar_lab._types import Mask, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.methods.block_cg.block import transposed_times
from blockpar_lab.methods.block_cg.search import DualIterate, DualStep, line_search, room
from blockpar_lab.methods.common.explicit import Form
from blockpar_lab.runtime import Work

EASY_ITERATIONS = 20  # so long one step is kept; after that, one more with each iteration
MOST_STEPS = 80
BUDGET = 2e6  # about the most products in one Gram matrix, which limits the steps that are kept
RIDGE = 1e-13  # steps are often dependent, or have no curvature


class Accelerator:
    """Replaces the line search by a search over several steps."""

    def __init__(self, form: Form, A: Rows) -> None:
        self._form, self._A = form, A
        self._calls = 0
        self._most = int(np.clip(np.sqrt(BUDGET / (form.c.size + form.b.size)), 1, MOST_STEPS))
        # One step in each row, the newest first.
        self._dz, self._u = np.empty((0, form.b.size)), np.empty((0, form.c.size))

    def __call__(self, point: DualIterate, step: DualStep, work: Work) -> DualStep:
        """Return the step to take, which never gains less than the line search."""
        plain = line_search(point, step, work)
        self._dz, self._u = np.vstack([step.dz, self._dz]), np.vstack([step.u, self._u])
        released = point.signed & (point.z + step.dz == 0)  # rows that their block set to zero
        best = max(self._candidates(point, released, work), key=point.gain)
        if len(self._dz) > 2:  # rounding grows in long combinations, so take u afresh
            best = DualStep(best.dz, self._contribution(best.dz, work))
        work.flops += 8 * point.x.size + 4 * point.z.size
        best = best if point.gain(best) > point.gain(plain) else plain

        self._calls += 1
        kept = int(np.clip(self._calls - EASY_ITERATIONS, 1, self._most))
        self._dz[0], self._u[0] = best
        self._dz, self._u = self._dz[:kept], self._u[:kept]
        return best

    def _candidates(self, point: DualIterate, released: Mask, work: Work) -> list[DualStep]:
        """Find the lowest point in the space of the steps, made feasible in two ways."""
        self._leave_out(released, work, first=1)
        lowest = self._lowest(point, work)
        # Put every row that would go negative on its bound: best when many rows change at once.
        on_bound = released | (point.signed & (point.z + lowest.dz < 0))
        correction = self._contribution(np.where(on_bound, -point.z - lowest.dz, 0.0), work)
        projected = DualStep(np.where(on_bound, -point.z, lowest.dz), lowest.u + correction)
        if len(self._dz) <= 2:
            return [projected]

        # Or walk to the first bound, leave that row out, and look again.
        dz, u = np.zeros(point.z.size), np.zeros(point.x.size)
        for _ in range(len(self._dz)):
            lengths = room(np.maximum(point.z + dz, 0), lowest.dz, point.signed)
            alpha = lengths.min(initial=1.0)
            dz, u = dz + alpha * lowest.dz, u + alpha * lowest.u
            if alpha == 1:
                break
            dz[lengths == alpha] = -point.z[lengths == alpha]
            self._leave_out(lengths == alpha, work)
            lowest = self._lowest(point._replace(x=point.x - u), work)
        work.flops += 8 * point.x.size + 4 * point.z.size
        return [projected, DualStep(dz, u)]

    def _lowest(self, point: DualIterate, work: Work) -> DualStep:
        """Find the best combination of the steps, bounds aside, from a small linear system."""
        dz, u, k = self._dz, self._u, len(self._dz)
        work.flops += (k * k + 6 * k) * point.x.size + 7 * k * point.z.size + k**3 // 3
        weighted = u * point.d if point.rows_in_x is None else dz  # as in `DualIterate.slope`
        curvatures = np.einsum("in,jn->ij", weighted, u)
        slopes = np.einsum("in,n", weighted, point.x) - np.einsum("im,m", dz, point.b)
        sizes = self._sizes()
        sizes[sizes == 0] = 1.0
        scaled = curvatures / np.outer(sizes, sizes) + RIDGE * np.eye(k)
        try:
            weights = np.linalg.solve(scaled, slopes / sizes) / sizes
        except np.linalg.LinAlgError:  # an indefinite M can defeat the ridge
            weights = np.zeros(k)
        return DualStep(np.einsum("i,im", weights, dz), np.einsum("i,in", weights, u))

    def _leave_out(self, which: Mask, work: Work, first: int = 0) -> None:
        """Make the steps from number `first` on leave these rows alone."""
        rows = np.flatnonzero(which & self._dz[first:].any(axis=0))
        if rows.size == 0:
            return
        before = self._sizes()
        starts, columns, values = self._A
        entries = np.concatenate([np.arange(starts[i], starts[i + 1], dtype=int) for i in rows])
        owners = np.repeat(rows, np.diff(starts)[rows].astype(int))
        change = self._dz[first:, owners] * (values[entries] / self._form.d[columns[entries]])
        np.subtract.at(self._u[first:].T, columns[entries], change.T)
        work.flops += 2 * change.size + 6 * self._dz.size
        self._dz[first:, rows] = 0.0
        spent = self._sizes() < 1e-4 * before  # what is left of such a u is mostly rounding
        self._dz[spent], self._u[spent] = 0.0, 0.0

    def _sizes(self) -> Vector:
        return np.sqrt(np.einsum("im,im,m->i", self._dz, self._dz, self._form.diagonal))

    def _contribution(self, dz: Vector, work: Work) -> Vector:
        return transposed_times(self._A, dz, self._form.c.size, work) / self._form.d
