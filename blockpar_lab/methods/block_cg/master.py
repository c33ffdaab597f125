"""The master's share of Algorithm BP: combine the blocks' results, and test them."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Mask, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import add_rows, multiply
from blockpar_lab.methods.block_cg.accelerate import Accelerator
from blockpar_lab.methods.block_cg.options import Settings
from blockpar_lab.methods.block_cg.search import Point, Step, line_search
from blockpar_lab.methods.block_cg.stopping import RULES
from blockpar_lab.methods.block_cg.worker import Share
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.dual import DualForm, dot
from blockpar_lab.methods.common.progress import ProgressWatch
from blockpar_lab.methods.run import Status
from blockpar_lab.runtime import Node, Work

# Beyond this a square would overflow.
HUGE = 1e150


class Tested(NamedTuple):
    """The last iterate that the master tested. The workers may be one ahead of it."""

    x: Vector
    z: Vector
    ending: tuple[Status, str] | None = None
    certificate: Vector | None = None


class Master:
    def __init__(self, form: DualForm, settings: Settings) -> None:
        self.form, self.settings = form, settings
        self.z = np.zeros(form.b.size)  # step 1
        self._start = -form.c / form.d
        self.x = self._start.copy()
        self.tested = self._snapshot()
        self.iterations = self.inner_iterations = 0
        self._A = Rows.of(form.A)
        self._rule = RULES[settings.stopping](form)
        self._search = Accelerator(form, self._A) if settings.accelerate else line_search
        self._rays = ray_finder(form)
        self._watch = ProgressWatch(settings.max_iterations)

    def residual(self, work: Work) -> Vector:
        r = np.empty(self.z.size)
        multiply(self._A, self.x, r)
        work.flops += 2 * self._A.values.size + r.size
        return r - self.form.b

    def contribution(self, z: Vector, work: Work) -> Vector:
        """D⁻¹Aᵀz, for the protocol in which the workers do not provide it."""
        u = np.zeros(self.x.size)
        work.flops += 2 * add_rows(self._A, z, u) + u.size
        return u / self.form.d

    def advance(self, z: Vector, u: Vector, work: Work) -> None:
        """Move to the blocks' solutions z, or towards them.

        u sums the blocks' contributions: D⁻¹Aᵀz, or D⁻¹Aᵀ(z − self.z) for the line search.
        """
        form = self.form
        if not self.settings.line_search:
            work.flops += u.size
            self.z, self.x = z, self._start - u
            return
        point = Point(self.z, self.x, form.d, form.b, form.signed)
        step = self._search(point, Step(z - self.z, u), work)
        work.flops += 2 * z.size + u.size
        self.z, self.x = _feasible(self.z + step.dz, form.signed), self.x - step.u

    def absorb(self, share: Share, z: Vector, u: Vector, work: Work) -> None:
        """Take one worker's step on its own, where u is D⁻¹Aᵀ times that step.

        The step may have been made for an older x. The line search judges it by the present one.
        """
        form, (rows, columns) = self.form, share
        point = Point(
            self.z[rows], self.x[columns], form.d[columns], form.b[rows], form.signed[rows]
        )
        step = Step(z - point.z, u)
        if self.settings.line_search:
            step = line_search(point, step, work)
        work.flops += 2 * z.size + u.size
        self.z[rows] = _feasible(point.z + step.dz, point.signed)
        self.x[columns] -= step.u

    def test(self, node: Node, r: Vector | None = None) -> bool:
        """Step 2. Reports the iteration, and says whether the run is over."""
        form = self.form
        with node.phase("test") as work:
            if not max(np.abs(self.x).max(), np.abs(self.z).max(initial=0.0)) < HUGE:
                ending = Status.DIVERGED, "The iterates overflowed. Use a smaller ω, or the guard."
                self.tested = self.tested._replace(ending=ending)
                return True
            r = self.residual(work) if r is None else r
            residual = self._rule.estimate(self.x, self.z, r, work)
            if residual <= self.settings.tol:
                residual = self._confirm(work)
            converged = residual <= self.settings.tol
            square = dot(form.d * self.x, self.x) / 2
            objective = form.problem.sign * (square + dot(form.c, self.x)) + form.problem.constant
            work.flops += 5 * self.x.size + 4 * self.z.size
            self.tested = self._snapshot() if converged else self._review(square, residual, work)
        node.report(
            number=self.iterations,
            residual=residual,
            objective=objective,
            inner_iterations=self.inner_iterations,
        )
        return converged or self.tested.ending is not None

    def _confirm(self, work: Work) -> float:
        """Score the answer as the client will."""
        residual = self._rule.score(self.x, self.z, work)[1]
        if residual > self.settings.tol:
            self.x = self.form.primal(self.z)  # rounding in x may have added up
        return residual

    def _snapshot(self) -> Tested:
        return Tested(self.x.copy(), self.z.copy())

    def _review(self, square: float, residual: float, work: Work) -> Tested:
        """The iterate, with the reason to give up if there is one."""
        now, k, b = self._snapshot(), self.iterations, self.form.b
        dual, size = square + dot(b, now.z), square + dot(np.abs(b), np.abs(now.z))
        certificate = self._rays.look(k, now.z, now.x, work)
        if certificate is None:
            certificate = self._rays.search(k, now.x, dual, residual, work)
        if certificate is None:
            return now._replace(ending=self._watch.ending(k, dual, size, residual))
        ending = Status.INFEASIBLE, "No x meets the constraints; `certificate` proves it."
        return now._replace(ending=ending, certificate=certificate)


def _feasible(z: Vector, signed: Mask) -> Vector:
    """Undo rounding below a bound."""
    return np.where(signed & (z < 0), 0.0, z)
