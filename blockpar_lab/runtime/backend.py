"""What the simulator and the cluster share: how a run is started, watched and stopped."""

import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from blockpar_lab._validate import positive_number
from blockpar_lab.runtime.node import Node
from blockpar_lab.runtime.trace import Report, Span, Trace

Task = Callable[[Node], Any]


class NodeError(RuntimeError):
    """A node program raised, or its engine died. `trace` holds the run up to that moment."""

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
        self.times_work = False  # asks a simulator for the projected clock, as flops are unknown
        self._on_report = on_report
        self._limit = None if time_limit is None else positive_number("time_limit", time_limit)
        self._deadline = float("inf")

    def stop(self) -> None:
        """Cancel the run. Any thread may call this."""
        self.stopped = self.stopped or "interrupt"

    def start_clock(self) -> None:
        if self._limit is not None:
            self._deadline = time.monotonic() + self._limit

    def deliver(self, event: Span | Report) -> None:
        if isinstance(event, Span):
            self.trace.spans.append(event)
            return
        self.trace.iterations.append(event)
        if self._on_report:
            self._on_report(event)

    def should_stop(self) -> bool:
        if self.stopped is None and time.monotonic() > self._deadline:
            self.stopped = "time limit"
        return self.stopped is not None

    def failure(self, rank: int, details: str) -> NodeError:
        name = self.trace.node_names[rank]
        who = f"Node {rank}" if name == f"node {rank}" else f"Node {rank} ({name})"
        return NodeError(f"{who} failed:\n{details}", self.trace)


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


@contextmanager
def interrupt_stops(monitor: Monitor) -> Iterator[None]:
    """Let the first Ctrl-C cancel the run in good order. A second one raises as usual."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def handle(*_: object) -> None:
        monitor.stop()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def interrupt_waits() -> Iterator[None]:
    """Hold back Ctrl-C until the end of a short step that must not be left half done."""
    held = Monitor()
    with interrupt_stops(held):
        yield
    if held.stopped:
        signal.raise_signal(signal.SIGINT)
