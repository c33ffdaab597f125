"""The record of a run. Every timeline and time table is derived from it."""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from blockpar_lab._summary import count

Clock = Literal["modelled", "measured", "projected"]
Kind = Literal["work", "send", "receive"]
OWN_CORES = "a core for each node"
# A trace keeps the beginning of a run, up to either of these: about 250 MB.
MOST_SPANS = 1_000_000
MOST_REPORTS = 100_000


class Span(NamedTuple):
    """Records one thing that one node did. Between its spans a node is idle.

    node        the node's rank
    kind        "work", "send" or "receive"
    name        the name of the phase, or for a message the same as `kind`
    start, end  seconds, on the clock of the trace
    flops       the work that the phase declared
    cpu         CPU seconds, where they were measured
    peer        the rank at the other end of a message
    serial      how many messages the sender had sent before this one
    nbytes      the size of the message
    """

    node: int
    kind: Kind
    name: str
    start: float
    end: float
    flops: float = 0.0
    cpu: float = 0.0
    peer: int = -1
    serial: int = -1
    nbytes: int = 0


class Message(NamedTuple):
    """Records one message, from the start of its send to the end of its receive.

    source, dest  the ranks of the sender and the receiver
    nbytes        its size
    sent          the time when the sender began
    received      the time when the receiver had all of it
    """

    source: int
    dest: int
    nbytes: int
    sent: float
    received: float


class Report(NamedTuple):
    """Holds what a node said with `Node.report` at the end of an iteration.

    node    the node's rank
    time    seconds since the start of the run
    values  the reported values, by name
    """

    node: int
    time: float
    values: Mapping[str, Any]


class Snapshot(Report):
    """A report for the client alone, such as a piece of an iterate. No trace keeps it."""

    __slots__ = ()


class NodeTimes(NamedTuple):
    """Splits the duration of a run into one node's `busy`, `message` and `idle` seconds."""

    busy: float
    message: float
    idle: float


@dataclass
class Dropped:
    """What one node did after the trace was full, in sums."""

    spans: int = 0
    reports: int = 0
    busy: float = 0.0
    message: float = 0.0
    start: float = math.inf  # of the first span
    end: float = 0.0  # of the last

    def count(self, event: Span | Report) -> None:
        if isinstance(event, Report):
            self.reports += 1
            return
        self.spans += 1
        self.start, self.end = min(self.start, event.start), event.end
        if event.kind == "work":
            self.busy += event.end - event.start
        else:
            self.message += event.end - event.start

    def absorb(self, later: "Dropped") -> None:
        self.spans, self.reports = self.spans + later.spans, self.reports + later.reports
        self.busy, self.message = self.busy + later.busy, self.message + later.message
        self.start, self.end = min(self.start, later.start), max(self.end, later.end)


@dataclass
class Trace:
    """Records the phases, messages and iterations of a run, on one named clock.

    clock       "modelled", "measured" or "projected"; all times are its seconds
    machine     what ran the nodes, in words
    node_names  the name of each node, in rank order
    cores       the usable cores, where a run on real engines knows them
    spans       every `Span`; those of one node are in order of time
    iterations  every `Report`
    dropped     for each node, the sums of what came after the trace was full; else empty
    """

    clock: Clock = "modelled"
    machine: str = ""
    node_names: tuple[str, ...] = ()
    cores: float | None = None
    spans: list[Span] = field(default_factory=list)
    iterations: list[Report] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)

    def add(self, event: Span | Report, bounded: bool = True) -> None:
        """Record `event`, a span or a report. A full trace only counts it, if `bounded`."""
        if not self.dropped:
            if isinstance(event, Span) and (len(self.spans) < MOST_SPANS or not bounded):
                return self.spans.append(event)
            if isinstance(event, Report) and (len(self.iterations) < MOST_REPORTS or not bounded):
                return self.iterations.append(event)
            self.dropped = [Dropped() for _ in self.node_names]
        return self.dropped[event.node].count(event)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return len(self.node_names)

    @property
    def duration(self) -> float:
        """The time at which the last span ends, in seconds."""
        ends = [span.end for span in self.spans] + [sums.end for sums in self.dropped]
        return max(ends, default=0.0)

    @property
    def whole_until(self) -> float:
        """The time up to which no span is missing."""
        return min([self.duration, *(sums.start for sums in self.dropped)])

    @property
    def omission(self) -> str:
        """What was dropped, in words; empty if nothing was."""
        if not self.dropped:
            return ""
        spans = count(sum(sums.spans for sums in self.dropped), "span")
        reports = count(sum(sums.reports for sums in self.dropped), "report")
        return (
            f"The trace was full after {self.whole_until:.3g} s, and dropped {spans} and {reports}."
        )

    def require_whole(self, purpose: str) -> None:
        """Raise ValueError if anything was dropped. The message says that `purpose` needs it."""
        if self.dropped:
            raise ValueError(f"{self.omission} {purpose} needs all of them. Use a shorter run.")

    @property
    def oversubscribed(self) -> bool:
        """Whether engines shared cores, so that measured times say nothing about speedup."""
        return self.clock == "measured" and self.cores is not None and self.nodes > self.cores

    @property
    def clock_label(self) -> str:
        """The words that go on a time axis, such as "modelled on CM-5"."""
        label = f"{self.clock} on {self.machine}"
        if self.oversubscribed and self.cores is not None:
            label += f", sharing {count(self.cores, 'core')}"
        return label

    @property
    def phases(self) -> list[Span]:
        """The spans of work. A phase that was paused has several."""
        return [span for span in self.spans if span.kind == "work"]

    @property
    def messages(self) -> list[Message]:
        """The messages that were received, in the order they were sent."""
        sends = {(span.node, span.serial): span for span in self.spans if span.kind == "send"}
        pairs = [
            (send, span)
            for span in self.spans
            if span.kind == "receive" and (send := sends.get((span.peer, span.serial)))
        ]
        found = [Message(a.node, b.node, a.nbytes, a.start, b.end) for a, b in pairs]
        return sorted(found, key=lambda message: message.sent)

    def node_times(self) -> list[NodeTimes]:
        """Return each node's `busy`, `message` and `idle` seconds, which add up to `duration`."""
        busy, message = [0.0] * self.nodes, [0.0] * self.nodes
        for span in self.spans:
            (busy if span.kind == "work" else message)[span.node] += span.end - span.start
        for node, later in enumerate(self.dropped):
            busy[node], message[node] = busy[node] + later.busy, message[node] + later.message
        total = self.duration
        return [
            NodeTimes(b, m, max(total - b - m, 0.0)) for b, m in zip(busy, message, strict=True)
        ]

    def projected(self) -> "Trace":
        """Return a measured run as if each node had had its own core.

        Every span takes its CPU time. Raises ValueError unless the trace is measured and whole.
        """
        if self.clock != "measured":
            raise ValueError(
                f"Only a measured trace can be projected, and this one is {self.clock}. "
                'Run with on="cluster".'
            )
        self.require_whole("The projected clock")
        return replace(replay(self, lambda span: span.cpu), clock="projected", machine=OWN_CORES)

    def critical_path(self) -> list[Span]:
        """Return the chain of spans that decided how long the run took, first to last."""
        # By position, since two spans that take no time can be equal.
        before: list[int | None] = []
        latest: dict[int, int] = {}
        sends: dict[tuple[int, int], int] = {}
        for position, span in enumerate(self.spans):
            before.append(latest.get(span.node))
            latest[span.node] = position
            if span.kind == "send":
                sends[span.node, span.serial] = position
        path = []
        at = max(latest.values(), key=lambda position: self.spans[position].end, default=None)
        while at is not None:
            path.append(span := self.spans[at])
            at = before[at]
            send = sends.get((span.peer, span.serial)) if span.kind == "receive" else None
            # A receiver that was ready before the sender had begun was held up by the sender.
            if send is not None and (at is None or self.spans[send].start > self.spans[at].end):
                at = send
        return path[::-1]

    def __repr__(self) -> str:
        return (
            f"<Trace: {count(self.nodes, 'node')}, {count(len(self.spans), 'span')}, "
            f"{self.duration:.3g} s {self.clock_label}{self.omission and f'. {self.omission}'}>"
        )


def replay(trace: Trace, duration: Callable[[Span], float]) -> Trace:
    """Return the same spans in the same order, on another clock.

    Each span starts as early as its node and its message allow, and lasts `duration(span)`.
    """
    old: dict[int, list[Span]] = defaultdict(list)
    for span in trace.spans:
        old[span.node].append(span)
    new: dict[int, list[Span]] = {node: [] for node in old}
    known = {(span.node, span.serial) for span in trace.spans if span.kind == "send"}
    sends: dict[tuple[int, int], Span] = {}
    blocked: dict[tuple[int, int], int] = {}  # the node that waits for each message
    ready = deque(old)
    while ready:
        lane, done = old[node := ready.popleft()], new[node]
        while len(done) < len(lane):
            span = lane[len(done)]
            start = least_end = done[-1].end if done else 0.0
            if span.kind == "receive" and (message := (span.peer, span.serial)) in known:
                if message not in sends:
                    blocked[message] = node
                    break
                start, least_end = max(start, sends[message].start), sends[message].end
            done.append(span._replace(start=start, end=max(start + duration(span), least_end)))
            if span.kind == "send":
                sends[message := (node, span.serial)] = done[-1]
                ready.extend([blocked.pop(message)] if message in blocked else [])

    def moved(report: Report) -> Report:
        before = bisect_right(old[report.node], report.time, key=lambda span: span.end)
        return report._replace(time=new[report.node][before - 1].end if before else 0.0)

    spans = [span for lane in new.values() for span in lane]
    # What was dropped is known only in sums on the old clock.
    ends = [new[node][-1].end if new.get(node) else 0.0 for node in range(len(trace.dropped))]
    lost = [Dropped(sums.spans, sums.reports, start=min(ends)) for sums in trace.dropped]
    return replace(trace, spans=spans, iterations=list(map(moved, trace.iterations)), dropped=lost)
