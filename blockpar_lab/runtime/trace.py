"""The record of a run. Every timeline and time table is derived from it."""

import math
from collections.abc import Mapping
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
    """One thing that one node did. Between its spans a node is idle. Times are in seconds."""

    node: int
    kind: Kind
    name: str
    start: float
    end: float
    flops: float = 0.0
    cpu: float = 0.0  # CPU seconds on a real engine
    peer: int = -1  # the other end of a message
    serial: int = -1  # how many messages the sender had sent before this one
    nbytes: int = 0


class Message(NamedTuple):
    source: int
    dest: int
    nbytes: int
    sent: float  # when the sender began
    received: float  # when the receiver had all of it


class Report(NamedTuple):
    """What a node said with `Node.report` at the end of an iteration."""

    node: int
    time: float
    values: Mapping[str, Any]


class NodeTimes(NamedTuple):
    """Seconds that add up to the duration of the run."""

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
    """Phases, messages and iterations, on one named clock. Each node's spans are in order."""

    clock: Clock = "modelled"
    machine: str = ""
    node_names: tuple[str, ...] = ()
    cores: float | None = None  # usable cores, where a run on real engines knows them
    spans: list[Span] = field(default_factory=list)
    iterations: list[Report] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)  # for each node, once the trace is full

    def add(self, event: Span | Report, bounded: bool = True) -> None:
        if not self.dropped:
            if isinstance(event, Span) and (len(self.spans) < MOST_SPANS or not bounded):
                return self.spans.append(event)
            if isinstance(event, Report) and (len(self.iterations) < MOST_REPORTS or not bounded):
                return self.iterations.append(event)
            self.dropped = [Dropped() for _ in self.node_names]
        return self.dropped[event.node].count(event)

    @property
    def nodes(self) -> int:
        return len(self.node_names)

    @property
    def duration(self) -> float:
        ends = [span.end for span in self.spans] + [own.end for own in self.dropped]
        return max(ends, default=0.0)

    @property
    def whole_until(self) -> float:
        """The time up to which no span is missing."""
        return min([self.duration, *(own.start for own in self.dropped)])

    @property
    def omission(self) -> str:
        """What was dropped, in words; empty if nothing was."""
        if not self.dropped:
            return ""
        spans = count(sum(own.spans for own in self.dropped), "span")
        reports = count(sum(own.reports for own in self.dropped), "report")
        return (
            f"The trace was full after {self.whole_until:.3g} s, and dropped {spans} and {reports}."
        )

    def require_whole(self, purpose: str) -> None:
        if self.dropped:
            raise ValueError(f"{self.omission} {purpose} needs all of them. Use a shorter run.")

    @property
    def oversubscribed(self) -> bool:
        """Engines took turns on the cores, so measured times say nothing about speedup."""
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
        """A measured run as if each node had had its own core: every span takes its CPU time."""
        from blockpar_lab.runtime.replay import replay  # which needs this class

        if self.clock != "measured":
            raise ValueError(
                f"Only a measured trace can be projected, and this one is {self.clock}. "
                'Run with on="cluster".'
            )
        self.require_whole("The projected clock")
        return replace(replay(self, lambda span: span.cpu), clock="projected", machine=OWN_CORES)

    def critical_path(self) -> list[Span]:
        """The chain of spans that decided how long the run took, first to last."""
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
        step = max(latest.values(), key=lambda position: self.spans[position].end, default=None)
        while step is not None:
            path.append(span := self.spans[step])
            step = before[step]
            send = sends.get((span.peer, span.serial)) if span.kind == "receive" else None
            # A receiver that was ready before the sender had begun was held up by the sender.
            if send is not None and (step is None or self.spans[send].start > self.spans[step].end):
                step = send
        return path[::-1]

    def __repr__(self) -> str:
        return (
            f"<Trace: {count(self.nodes, 'node')}, {count(len(self.spans), 'span')}, "
            f"{self.duration:.3g} s {self.clock_label}{self.omission and f'. {self.omission}'}>"
        )
