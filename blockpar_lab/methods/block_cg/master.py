"""Does the master's part of Algorithm BP: it combines the blocks' results, and tests them."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Mask, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.methods.block_cg.accelerate import Accelerator
from blockpar_lab.methods.block_cg.block import row_residual, transposed_times
from blockpar_lab.methods.block_cg.options import BlockCgOptions
from blockpar_lab.methods.block_cg.search import DualIterate, DualStep, line_search
from blockpar_lab.methods.block_cg.stopping import stopping_rule
from blockpar_lab.methods.block_cg.worker import Share
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.methods.common.progress import CONVERGED, DualWatch, Ending, report, show_iterate
from blockpar_lab.methods.run import Status
from blockpar_lab.runtime import Node, Work

LARGEST_ENTRY = 1e150  # of x or z; beyond this a square would overflow
OVERFLOW = Ending(Status.DIVERGED, "The iterates overflowed. Use a smaller ω, or the guard.")


class TestedIterate(NamedTuple):
    """Holds the last iterate that the master tested. The workers may be one ahead of it."""

    x: Vector
    z: Vector
    ending: Ending | None = None


class FirstIterate(NamedTuple):
    """Holds the iterate of step 1."""

    x: Vector
    z: Vector
    solved: bool = False  # if a warm start passes the optimality check, it needs no estimate


class Master:
    """Holds z and the x that belongs to it. For an LCP, that x is r = −(Mz + q)."""

    def __init__(self, form: Form, options: BlockCgOptions, first: FirstIterate) -> None:
        self.form, self.options = form, options
        self.x, self.z, self._solved = first.x.copy(), first.z.copy(), first.solved
        self._origin = -form.c / form.d  # the x of z = 0
        self.tested = TestedIterate(self.x.copy(), self.z.copy())
        self.iterations = self.inner_iterations = 0
        self._explicit = isinstance(form, ExplicitForm)
        self._A = Rows.of(form.A)
        self._rule = stopping_rule(options.stopping, form)
        self._search = Accelerator(form, self._A) if options.accelerate else line_search
        self._rays = ray_finder(form)
        self._watch = DualWatch(options.max_iterations)

    def residual(self, work: Work) -> Vector:
        return self.x if self._explicit else row_residual(self._A, self.x, self.form.b, work)

    def contribution(self, z: Vector, work: Work) -> Vector:
        """Return D⁻¹Aᵀz, for the protocol in which the workers do not provide it."""
        return transposed_times(self._A, z, self.x.size, work) / self.form.d

    def advance(self, z: Vector, u: Vector, work: Work) -> None:
        """Move to the blocks' solutions z, or towards them.

        u sums the blocks' contributions: D⁻¹Aᵀz, or D⁻¹Aᵀ(z − self.z) for the line search.
        """
        if not self.options.line_search:
            work.flops += u.size
            self.z, self.x = z, self._origin - u
            return
        point = self._iterate(slice(None), slice(None))
        step = self._search(point, DualStep(z - self.z, u), work)
        work.flops += 2 * z.size + u.size
        self.z, self.x = _feasible(self.z + step.dz, point.signed), self.x - step.u

    def absorb(self, share: Share, z: Vector, u: Vector, work: Work) -> None:
        """Take one worker's step on its own, where u is D⁻¹Aᵀ times that step.

        The step may have been made for an older x. The line search judges it by the present one.
        """
        rows, columns = share
        point = self._iterate(rows, columns)
        step = DualStep(z - point.z, u)
        if self.options.line_search:
            step = line_search(point, step, work)
        work.flops += 2 * z.size + u.size
        self.z[rows] = _feasible(point.z + step.dz, point.signed)
        self.x[columns] -= step.u

    def test(self, node: Node, r: Vector | None = None) -> bool:
        """Test the iterate (step 2), report it, and say whether the run is over."""
        with node.phase("test") as work:
            if not max(np.abs(self.x).max(), np.abs(self.z).max(initial=0.0)) < LARGEST_ENTRY:
                self.tested = self.tested._replace(ending=OVERFLOW)
                return True
            r = self.residual(work) if r is None else r
            residual = self._rule.estimate(self.x, self.z, r, work)
            if residual <= self.options.tol or (self._solved and self.iterations == 0):
                residual = self._confirm(work)
            objective, dual, size = _objectives(self.form, self.z, self.x)
            work.flops += 5 * self.x.size + 4 * self.z.size
            ending = self._ending(dual, size, residual, work)
            self.tested = TestedIterate(self.x.copy(), self.z.copy(), ending)
        show_iterate(node, self.iterations, lambda: (self.x, self.z))
        report(node, self.iterations, residual, objective, self.inner_iterations)
        return ending is not None

    def _iterate(self, rows: Indices | slice, columns: Indices | slice) -> DualIterate:
        form, z, x = self.form, self.z[rows], self.x[columns]
        rows_in_x = rows if self._explicit else None
        if isinstance(rows_in_x, np.ndarray) and isinstance(columns, np.ndarray):
            rows_in_x = np.searchsorted(columns, rows_in_x)
        return DualIterate(z, x, form.d[columns], form.b[rows], form.signed[rows], rows_in_x)

    def _confirm(self, work: Work) -> float:
        """Score the answer as the client will."""
        residual = self._rule.score(self.x, self.z, self.options.tol, work)[1]
        if residual > self.options.tol:
            self.x = self.form.primal(self.z)  # rounding in x may have added up
        return residual

    def _ending(self, dual: float, size: float, residual: float, work: Work) -> Ending | None:
        """Return the reason to end the run at this iterate, if there is one."""
        if residual <= self.options.tol:
            return CONVERGED
        k = self.iterations
        if (proof := self._rays.look(k, self.z, self.x, work)) is None:
            proof = self._rays.search(k, self.x, dual, residual, work)
        if proof is None:
            return self._watch.ending(k, dual, size, residual)
        claim = "No z ≥ 0 has Mz + q ≥ 0" if self._explicit else "No x meets the constraints"
        return Ending(Status.INFEASIBLE, f"{claim}; `certificate` proves it.", proof)


def _objectives(form: Form, z: Vector, x: Vector) -> tuple[float, float, float]:
    """Return the user's objective, the dual objective, and the size of the dual's terms."""
    if isinstance(form, ExplicitForm):
        value = dot(z, form.q - x) / 2
        return value, value, dot(z, np.abs(form.q) + np.abs(x)) / 2
    square = dot(form.d * x, x) / 2
    objective = dot(form.problem.d * x / 2 + form.problem.c, x) + form.problem.constant
    return objective, square + dot(form.b, z), square + dot(np.abs(form.b), np.abs(z))


def _feasible(z: Vector, signed: Mask) -> Vector:
    """Undo rounding below a bound."""
    return np.where(signed & (z < 0), 0.0, z)
