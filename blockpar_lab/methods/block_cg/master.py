"""The master's share of Algorithm BP: combine the blocks' results, and test them."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Mask, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import add_rows, multiply
from blockpar_lab.methods.block_cg.accelerate import Accelerator
from blockpar_lab.methods.block_cg.options import BlockCgOptions
from blockpar_lab.methods.block_cg.search import Point, Step, line_search
from blockpar_lab.methods.block_cg.stopping import stopping_rule
from blockpar_lab.methods.block_cg.worker import Share
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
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
    """Holds z and the x that belongs to it. For an LCP, that x is r = −(Mz + q)."""

    def __init__(self, form: Form, settings: BlockCgOptions) -> None:
        self.form, self.settings = form, settings
        self.z = np.zeros(form.b.size)  # step 1
        self._start = -form.c / form.d
        self.x = self._start.copy()
        self.tested = self._snapshot()
        self.iterations = self.inner_iterations = 0
        self._explicit = isinstance(form, ExplicitForm)
        self._A = Rows.of(form.A)
        self._rule = stopping_rule(settings.stopping, form)
        self._search = Accelerator(form, self._A) if settings.accelerate else line_search
        self._rays = ray_finder(form)
        self._watch = ProgressWatch(settings.max_iterations)

    def residual(self, work: Work) -> Vector:
        if self._explicit:
            return self.x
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
        if not self.settings.line_search:
            work.flops += u.size
            self.z, self.x = z, self._start - u
            return
        point = self._point(slice(None), slice(None))
        step = self._search(point, Step(z - self.z, u), work)
        work.flops += 2 * z.size + u.size
        self.z, self.x = _feasible(self.z + step.dz, point.signed), self.x - step.u

    def absorb(self, share: Share, z: Vector, u: Vector, work: Work) -> None:
        """Take one worker's step on its own, where u is D⁻¹Aᵀ times that step.

        The step may have been made for an older x. The line search judges it by the present one.
        """
        rows, columns = share
        point = self._point(rows, columns)
        step = Step(z - point.z, u)
        if self.settings.line_search:
            step = line_search(point, step, work)
        work.flops += 2 * z.size + u.size
        self.z[rows] = _feasible(point.z + step.dz, point.signed)
        self.x[columns] -= step.u

    def test(self, node: Node, r: Vector | None = None) -> bool:
        """Step 2. Reports the iteration, and says whether the run is over."""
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
            objective, dual, size = _objectives(self.form, self.z, self.x)
            work.flops += 5 * self.x.size + 4 * self.z.size
            self.tested = (
                self._snapshot() if converged else self._review(dual, size, residual, work)
            )
        node.report(
            number=self.iterations,
            residual=residual,
            objective=objective,
            inner_iterations=self.inner_iterations,
        )
        return converged or self.tested.ending is not None

    def _point(self, rows: Indices | slice, columns: Indices | slice) -> Point:
        form, z, x = self.form, self.z[rows], self.x[columns]
        own = rows if self._explicit else None
        if isinstance(own, np.ndarray) and isinstance(columns, np.ndarray):
            own = np.searchsorted(columns, own)
        return Point(z, x, form.d[columns], form.b[rows], form.signed[rows], own)

    def _confirm(self, work: Work) -> float:
        """Score the answer as the client will."""
        residual = self._rule.score(self.x, self.z, self.settings.tol, work)[1]
        if residual > self.settings.tol:
            self.x = self.form.primal(self.z)  # rounding in x may have added up
        return residual

    def _snapshot(self) -> Tested:
        return Tested(self.x.copy(), self.z.copy())

    def _review(self, dual: float, size: float, residual: float, work: Work) -> Tested:
        """The iterate, with the reason to give up if there is one."""
        now, k = self._snapshot(), self.iterations
        certificate = self._rays.look(k, now.z, now.x, work)
        if certificate is None:
            certificate = self._rays.search(k, now.x, dual, residual, work)
        if certificate is None:
            return now._replace(ending=self._watch.ending(k, dual, size, residual))
        claim = "No z ≥ 0 has Mz + q ≥ 0" if self._explicit else "No x meets the constraints"
        ending = Status.INFEASIBLE, f"{claim}; `certificate` proves it."
        return now._replace(ending=ending, certificate=certificate)


def _objectives(form: Form, z: Vector, x: Vector) -> tuple[float, float, float]:
    """The user's objective; the dual, which the method minimises; and the size of its terms."""
    if isinstance(form, ExplicitForm):
        value = dot(z, form.q - x) / 2
        return value, value, dot(z, np.abs(form.q) + np.abs(x)) / 2
    square = dot(form.d * x, x) / 2
    objective = dot(form.problem.d * x / 2 + form.problem.c, x) + form.problem.constant
    return objective, square + dot(form.b, z), square + dot(np.abs(form.b), np.abs(z))


def _feasible(z: Vector, signed: Mask) -> Vector:
    """Undo rounding below a bound."""
    return np.where(signed & (z < 0), 0.0, z)
