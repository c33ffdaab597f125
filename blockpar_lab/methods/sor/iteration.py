"""One major iteration. Every node runs this on its own rows, and all take the same decisions."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.sor import protocols
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.methods.sor.referee import Orders
from blockpar_lab.methods.sor.share import Point, Share
from blockpar_lab.runtime import Node, Work

LONGEST = 1e3  # multiples of a step. Without a solution, the lowest point is infinitely far.


class Totals(NamedTuple):
    """What the nodes agree on in one allreduce. e is the step from z to the swept point s."""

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
    ties: float = 0.0  # dᵀCd
    agreement: float = 0.0  # dᵀDe, negative if the sweep pulled against the momentum

    def fall(self, length: float) -> float:
        """Of f, over this multiple of e."""
        return length * (self.slope - length * self.curvature / 2)

    def best_length(self) -> float:
        """Algorithm 3.4, with the lowest feasible point on the line through z and s."""
        if not self.slope > 0:
            return 0.0
        return 1 / max(self.curvature / self.slope, self.steepest, 1 / LONGEST)


def _combine(mine: Vector, theirs: Vector) -> Vector:
    return np.concatenate([np.maximum(mine[:3], theirs[:3]), mine[3:] + theirs[3:]])


class Cost(NamedTuple):
    """A node's part of the user's objective: Σ (½ curvature x + slope) x, over its v = scale·x."""

    curvature: Vector
    slope: Vector


class Stepper:
    totals: Totals

    def __init__(self, node: Node, share: Share, cost: Cost | None, settings: SorOptions) -> None:
        self._node, self._share, self._cost, self._settings = node, share, cost, settings
        self._protocol = protocols.PROTOCOLS[settings.protocol]
        self._stale = settings.protocol == "asynchronous"
        # Stale sweeps cannot tell how much damping they needed, so they get all of it.
        self.theta = float(self._stale and settings.damping)
        self._streak = 0  # steps since the momentum was last dropped
        self.point = Point(np.zeros(2 * share.rows.size + share.columns.size), share.rows.size)
        self._velocity = 0 * self.point.values
        self.iterations = self.sweeps = 0
        self.f = 0.0  # since the last fresh start
        share.damp(self.theta)

    def place(self, orders: Orders) -> None:
        """Take z and v from the referee, free of the rounding that has added up."""
        if orders.fresh:
            self._streak, self.f = 0, 0.0
        self._scale, self._least = orders.scale, orders.least
        self.point = self._share.rebase(orders.z, orders.v, orders.scale * orders.b)
        self.totals = self._agree(self.point, orders.largest)

    def advance(self) -> None:
        here, settings = self.point, self._settings
        start = self._lead(here) if self._streak else here
        swept = self._protocol(self._node, self._share, start, settings.sweeps)
        totals = self._agree(swept.point, self.totals.largest, (here, start, swept))
        self.iterations += 1
        self.sweeps += int(totals.sweeps)

        length = self._length(totals)
        self.f -= totals.fall(length)
        self._velocity = swept.point.values - here.values
        going_well = length == 1 and totals.agreement >= 0
        self._streak = self._streak + 1 if settings.accelerate and going_well else 0
        if length == 1:
            self.point, self.totals = swept.point, totals
        elif length > 0:
            self.point = here.moved(length, self._velocity)
            np.maximum(self.point.z, self._share.lower, out=self.point.z)  # undo rounding
            self.totals = self._agree(self.point, totals.largest)
        if self._stale:  # stale sweeps may lead uphill; a synchronous one cannot
            self._protocol = protocols.asynchronous if length else protocols.synchronous
        self._adapt(totals)

    def _lead(self, here: Point) -> Point:
        """Nesterov's momentum. The point may have z_i < 0, which the sweep mends."""
        with self._node.phase("sweep") as work:
            work.flops += 3 * here.values.size
            return here.moved(self._streak / (self._streak + 3), self._velocity)

    def _length(self, totals: Totals) -> float:
        """How far to go towards the swept point."""
        settings = self._settings
        if not settings.line_search or (settings.accelerate and totals.fall(1.0) > 0):
            return 1.0
        return 0.0 if self._streak else totals.best_length()

    def _adapt(self, totals: Totals) -> None:
        """Damp as much as any step so far has needed. Now and then, choose ω again."""
        settings, k, theta = self._settings, self.iterations, self.theta
        if settings.damping and totals.ties > 0 and totals.interference > theta * totals.ties:
            self.theta = min(totals.interference / totals.ties, 1.0)
        due = k >= 4 and (k % 64 == 0 or k & (k - 1) == 0)
        tune = due and settings.omega_rule == "adaptive" and settings.order != "jacobi"
        if tune or self.theta != theta:
            with self._node.phase("tune") as work:
                if tune:
                    self._share.tune(self._velocity[: self.point.z.size], work)
                self._share.damp(self.theta)
                work.flops += 4 * self.point.z.size

    def _agree(
        self, point: Point, largest: float, step: tuple[Point, Point, protocols.Swept] | None = None
    ) -> Totals:
        with self._node.phase("test") as work:
            error, largest = self._share.measure(point, max(largest, self._least), work)
            mine = Totals(error, largest, objective=self._objective(point, work))
            if step:
                mine = self._compare(mine, *step, work)
        if self._node.size == 1:
            return mine
        return Totals(*self._node.allreduce(np.array(mine), _combine).tolist())

    def _objective(self, point: Point, work: Work) -> float:
        if self._cost is None:  # an LCP, whose objective is f
            return 0.0
        work.flops += 5 * point.v.size
        x = point.v / self._scale
        return dot(self._cost.curvature * x / 2 + self._cost.slope, x)

    def _compare(
        self, mine: Totals, here: Point, start: Point, swept: protocols.Swept, work: Work
    ) -> Totals:
        """Sums over this node's rows. They need no product with M, as Me is the change in r."""
        share, settings, there = self._share, self._settings, swept.point
        e = there.z - here.z
        sums = {"slope": dot(here.r, e), "curvature": dot(here.r - there.r, e)}
        work.flops += 6 * e.size
        if settings.line_search and not self._streak:
            sums["steepest"] = float((-e / (here.z - share.lower))[e < 0].max(initial=0.0))
            work.flops += e.size
        d = there.z - start.z if self._streak else e
        if self._streak:
            sums["agreement"] = dot(share.pivot * d, e)
            work.flops += 4 * e.size
        if settings.damping and not self._stale:
            # Twice the fall in f that the blocks expected, less twice the fall that came about.
            sums["interference"] = 2 * swept.expected - dot(start.r + there.r, d)
            sums["ties"] = dot(share.ties * d, d)
            work.flops += 6 * e.size
        return mine._replace(sweeps=swept.sweeps * len(share.blocks), **sums)
