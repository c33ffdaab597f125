"""What the simulator and the cluster share: how a run is started, watched and stopped."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Literal

from blockpar_lab._validate import positive_number
from blockpar_lab.runtime.node import Node
from blockpar_lab.runtime.payloads import Frozen
from blockpar_lab.runtime.trace import Report, Span, Trace
from blockpar_lab.runtime.tracebacks import with_source
from blockpar_lab.runtime.waiting import Standstill, who_waits

Task = Callable[[Node], Any]


class Handed(Frozen):
    """A task that was built for one node and one run. A simulated node needs no copy of it."""

    def __init__(self, program: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        self._task = partial(program, *arguments, **keywords)

    def __call__(self, node: Node) -> Any:
        return self._task(node)


_unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)
_bounded: ContextVar[bool] = ContextVar("bounded", default=True)


@contextmanager
def stopping_when(unwanted: Callable[[], bool]) -> Iterator[None]:
    """Interrupt any run that this thread makes meanwhile, as soon as `unwanted()` is true.

    A callback could do so only between iterations. This is for a Stop button.
    """
    token = _unwanted.set(unwanted)
    try:
        yield
    finally:
        _unwanted.reset(token)


@contextmanager
def whole_traces() -> Iterator[None]:
    """Drop nothing from the traces of this thread's runs. The caller must know that they fit."""
    token = _bounded.set(False)
    try:
        yield
    finally:
        _bounded.reset(token)


class NodeError(RuntimeError):
    """A node program raised, or its engine died. `trace` holds the run up to that moment."""

    history: Sequence[Any] = ()  # the iterations so far, if it came from `solve`

    def __init__(self, message: str, trace: Trace | None = None) -> None:
        super().__init__(message)
        self.trace = trace


class DeadlockError(NodeError):
    """Every node that is left waits for a message that nobody will send."""


class Monitor:
    """The client's view of one run: the trace so far, and the way to stop it.

    `on_report` is called in the client for each `Node.report`. `time_limit` is in seconds of wall
    time, and does not count the start of engines.
    """

    def __init__(
        self, on_report: Callable[[Report], object] | None = None, time_limit: float | None = None
    ) -> None:
        self.trace = Trace()
        self.stopped: Literal["time limit", "interrupt"] | None = None
        self.waiting = ""  # who was waiting for whom when the run was stopped
        self.abandoned: list[int] = []  # the nodes that did not stop in time, and gave no result
        self.times_work = False  # asks a simulator for the projected clock, as flops are unknown
        self._on_report, self._unwanted, self._bounded = on_report, _unwanted.get(), _bounded.get()
        self._limit = None if time_limit is None else positive_number("time_limit", time_limit)
        self._deadline = float("inf")

    def stop(self) -> None:
        """Cancel the run. Any thread may call this."""
        self.stopped = self.stopped or "interrupt"

    def start_clock(self) -> None:
        if self._limit is not None:
            self._deadline = time.perf_counter() + self._limit

    def deliver(self, event: Span | Report) -> None:
        self.trace.add(event, self._bounded)
        if self._on_report and isinstance(event, Report):
            self._on_report(event)

    def should_stop(self) -> bool:
        if self.stopped is None:
            if time.perf_counter() > self._deadline:
                self.stopped = "time limit"
            elif self._unwanted():
                self.stop()
        return self.stopped is not None

    def title(self, rank: int) -> str:
        name = self.trace.node_names[rank]
        return f"Node {rank}" if name == f"node {rank}" else f"Node {rank} ({name})"

    def failure(self, rank: int, details: str) -> NodeError:
        return NodeError(f"{self.title(rank)} failed:\n{with_source(details)}", self.trace)

    def deadlock(self, nodes: Sequence[Standstill | None]) -> DeadlockError:
        return DeadlockError(f"Deadlock: {who_waits(self.trace.node_names, nodes)}.", self.trace)


class Backend(ABC):
    """Something that runs node programs."""

    @property
    def capacity(self) -> int | None:
        """The most nodes that a run can have, if that is fixed."""
        return None

    def run(
        self,
        tasks: Sequence[Task],
        monitor: Monitor | None = None,
        names: Sequence[str] | None = None,
    ) -> list[Any]:
        """Call `tasks[rank](node)` on each node, and return the results in rank order.

        If the run is stopped, a node that does not catch `Cancelled` has the result None.
        """
        if not tasks:
            raise ValueError("There is nothing to run: give one task for each node.")
        if names is None:
            names = [f"node {rank}" for rank in range(len(tasks))]
        if len(names) != len(tasks):
            raise ValueError(f"There are {len(tasks)} tasks but {len(names)} names.")
        return self._run(tasks, monitor or Monitor(), tuple(names))

    @abstractmethod
    def _run(
        self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]
    ) -> list[Any]: ...
