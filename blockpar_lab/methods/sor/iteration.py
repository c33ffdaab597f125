"""Makes one major iteration. Every node runs it on its rows, and all take the same decisions."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.sor import protocols
from blockpar_lab.methods.sor.convergence import CheckReply
from blockpar_lab.methods.sor.local import LocalIterate, LocalRows
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.runtime import Node, Work

LONGEST = 1e3  # multiples of a step. Without a solution, the lowest point is infinitely far.


class Totals(NamedTuple):
    """Holds what the nodes agree on in one allreduce. e is the step from z to the swept point s."""

    # The largest of the nodes' values:
    error: float  # of the worst row
    largest: float  # entry of v
    steepest: float = 0.0  # 1 / the multiple of e at which the first z_i reaches zero
    # The sum of the nodes' values:
    objective: float = 0.0
    sweeps: float = 0.0
    slope: float = 0.0  # rᵀe, the rate at which f falls at z
    curvature: float = 0.0  # eᵀMe
    interference: float = 0.0  # dᵀM_between d, where d is what the sweep itself changed
    coupling: float = 0.0  # dᵀCd
    agreement: float = 0.0  # dᵀDe, negative if the sweep pulled against the momentum

    def fall(self, length: float) -> float:
        """Return how far f falls over this multiple of e."""
        return length * (self.slope - length * self.curvature / 2)

    def best_length(self) -> float:
        """Return the multiple of e that gives the lowest feasible point (Algorithm 3.4)."""
        if not self.slope > 0:
            return 0.0
        return 1 / max(self.curvature / self.slope, self.steepest, 1 / LONGEST)


def _combine(mine: Vector, theirs: Vector) -> Vector:
    return np.concatenate([np.maximum(mine[:3], theirs[:3]), mine[3:] + theirs[3:]])


class ObjectivePart(NamedTuple):
    """Holds a node's part of the objective: Σ (½ curvature x + slope) x, over its v = scale·x."""

    curvature: Vector
    slope: Vector


class Stepper:
    """Holds a node's iterate, and advances it by sweeps, momentum and the line search."""

    totals: Totals

    def __init__(
        self, local: LocalRows, objective: ObjectivePart | None, options: SorOptions
    ) -> None:
        self.local, self._objective_part, self.options = local, objective, options
        self._protocol = protocols.PROTOCOLS[options.protocol]
        self._stale = options.protocol == "asynchronous"
        # Stale sweeps cannot tell how much damping they needed, so they get all of it.
        self.theta = float(self._stale and options.damping)
        self._streak = 0  # steps since the momentum was last dropped
        rows = local.rows.size
        self.point = LocalIterate(np.zeros(2 * rows + local.columns.size), rows)
        self._velocity = 0 * self.point.values
        self.iterations = self.sweeps = 0
        self.f = 0.0  # since the last fresh start
        local.damp(self.theta)

    def place(self, node: Node, reply: CheckReply) -> None:
        """Take z and v from the check's `reply`, free of the rounding that has added up."""
        if reply.fresh:
            self._streak, self.f = 0, 0.0
        self._node, self._scale, self._least = node, reply.scale, reply.least
        self.point = self.local.rebase(reply.z, reply.v, reply.scale * reply.b)
        self.totals = self._agree(self.point, reply.largest)

    def advance(self) -> None:
        here, options = self.point, self.options
        start = self._with_momentum(here) if self._streak else here
        swept = self._protocol(self._node, self.local, start, options.sweeps)
        totals = self._agree(swept.point, self.totals.largest, (here, start, swept))
        self.iterations += 1
        self.sweeps += int(totals.sweeps)

        length = self._length(totals)
        self.f -= totals.fall(length)
        self._velocity = swept.point.values - here.values
        going_well = length == 1 and totals.agreement >= 0
        self._streak = self._streak + 1 if options.accelerate and going_well else 0
        if length == 1:
            self.point, self.totals = swept.point, totals
        elif length > 0:
            self.point = here.moved(length, self._velocity)
            np.maximum(self.point.z, self.local.lower, out=self.point.z)  # undo rounding
            self.totals = self._agree(self.point, totals.largest)
        if self._stale:  # stale sweeps may lead uphill; a synchronous one cannot
            self._protocol = protocols.asynchronous if length else protocols.synchronous
        self._adapt(totals)

    def _with_momentum(self, here: LocalIterate) -> LocalIterate:
        """Apply Nesterov's momentum. The point may have z_i < 0, which the sweep corrects."""
        with self._node.phase("sweep") as work:
            work.flops += 3 * here.values.size
            return here.moved(self._streak / (self._streak + 3), self._velocity)

    def _length(self, totals: Totals) -> float:
        """Return how far to go towards the swept point."""
        options = self.options
        if not options.line_search or (options.accelerate and totals.fall(1.0) > 0):
            return 1.0
        return 0.0 if self._streak else totals.best_length()

    def _adapt(self, totals: Totals) -> None:
        """Damp as much as any step so far has needed. Now and then, choose ω again."""
        options, k, theta = self.options, self.iterations, self.theta
        needs_more = totals.coupling > 0 and totals.interference > theta * totals.coupling
        if options.damping and needs_more:
            self.theta = min(totals.interference / totals.coupling, 1.0)
        due = k >= 4 and (k % 64 == 0 or k & (k - 1) == 0)
        tune = due and options.omega_rule == "adaptive" and options.order != "jacobi"
        if tune or self.theta != theta:
            with self._node.phase("tune") as work:
                if tune:
                    self.local.tune(self._velocity[: self.point.z.size], work)
                self.local.damp(self.theta)
                work.flops += 4 * self.point.z.size

    def _agree(
        self,
        point: LocalIterate,
        largest: float,
        step: tuple[LocalIterate, LocalIterate, protocols.Swept] | None = None,
    ) -> Totals:
        with self._node.phase("test") as work:
            error, largest = self.local.measure(point, max(largest, self._least), work)
            mine = Totals(error, largest, objective=self._objective(point, work))
            if step:
                mine = self._compare(mine, *step, work)
        if self._node.size == 1:
            return mine
        return Totals(*self._node.allreduce(np.array(mine), _combine).tolist())

    def _objective(self, point: LocalIterate, work: Work) -> float:
        if self._objective_part is None:  # an LCP, whose objective is f
            return 0.0
        work.flops += 5 * point.v.size
        x = point.v / self._scale
        return dot(self._objective_part.curvature * x / 2 + self._objective_part.slope, x)

    def _compare(
        self,
        mine: Totals,
        here: LocalIterate,
        start: LocalIterate,
        swept: protocols.Swept,
        work: Work,
    ) -> Totals:
        """Add this node's sums to the totals.

        No product with M is needed: Me is the change in r.
        """
        local, options, there = self.local, self.options, swept.point
        e = there.z - here.z
        sums = {"slope": dot(here.r, e), "curvature": dot(here.r - there.r, e)}
        work.flops += 6 * e.size
        if options.line_search and not self._streak:
            sums["steepest"] = float((-e / (here.z - local.lower))[e < 0].max(initial=0.0))
            work.flops += e.size
        d = there.z - start.z if self._streak else e
        if self._streak:
            sums["agreement"] = dot(local.pivot * d, e)
            work.flops += 4 * e.size
        if options.damping and not self._stale:
            # Twice the fall in f that the blocks expected, less twice the fall that came about.
            sums["interference"] = 2 * swept.expected - dot(start.r + there.r, d)
            sums["coupling"] = dot(local.coupling * d, d)
            work.flops += 6 * e.size
        return mine._replace(sweeps=swept.sweeps * len(local.blocks), **sums)
