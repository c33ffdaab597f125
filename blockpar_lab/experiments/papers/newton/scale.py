"""How a small run stands in for one of the paper's size.

Dividing m and n by s keeps n / m, and with it the course of the active set. Multiplying the
density by s keeps the entries in a column. Then products with A, forming H, work on vectors and
the length of messages all fall by s. Only the product with a stored H falls by s², and latency not
at all. No one machine makes up for that, so the trace is replayed with each span at its full size.
"""

from itertools import pairwise
from typing import NamedTuple

from blockpar_lab.experiments.papers.newton.published import LpSize, Times
from blockpar_lab.runtime import MACHINES, Trace
from blockpar_lab.runtime.trace import Span, replay

MVC = MACHINES["mvc"]


class Speeds(NamedTuple):
    """Holds the two speeds of a node, in flops per second."""

    dense: float  # of CG with a stored H
    sparse: float  # of all else


ONE_SPEED = Speeds(MVC.speed, MVC.speed)


class Scale(NamedTuple):
    """Says by what factor a problem of the paper is shrunk."""

    full: LpSize
    factor: int
    stored: bool = True  # whether H is stored, rather than implicit

    @property
    def small(self) -> LpSize:
        """Shrink the size. A density capped at 1 shortens the columns: only for an implicit H."""
        rows, columns, density = self.full
        return LpSize(rows // self.factor, columns // self.factor, min(density * self.factor, 1))

    def enlarged(self, trace: Trace, speeds: Speeds) -> Trace:
        """Replay the trace of a run on the small problem, with the times of the full one."""
        sparse = self.full.entries / self.small.entries / speeds.sparse
        cg = self.factor**2 / speeds.dense if self.stored else sparse

        def duration(span: Span) -> float:
            if span.kind != "work":
                return MVC.message_time(span.nbytes * self.factor)
            return span.flops * (cg if span.name == "CG" else sparse)

        return replay(trace, duration)

    def fitted(self, trace: Trace, target: Times) -> Speeds:
        """Return the speeds at which a run on one node takes the target's two times."""
        flops = times_of(self.enlarged(trace, Speeds(1, 1)))
        return Speeds(flops.linear / target.linear, flops.rest / target.rest)


def times_of(trace: Trace) -> Times:
    """Split the time of node 0. Messages and waiting within CG belong to the linear systems."""
    trace.require_whole("This table")
    work = [span for span in trace.spans if span.node == 0 and span.kind == "work"]
    working = sum(span.end - span.start for span in work if span.name == "CG")
    between = sum(b.start - a.end for a, b in pairwise(work) if a.name == b.name == "CG")
    total = trace.duration
    return Times(total, working + between, total - working - between)


def forming_time(trace: Trace) -> float:
    """Return the time that the busiest node spends on forming H."""
    trace.require_whole("This table")
    spent = [0.0] * trace.nodes
    for span in trace.spans:
        if span.kind == "work" and span.name == "Hessian":
            spent[span.node] += span.end - span.start
    return max(spent)
