"""One start or run at a time on a cluster, in a way that another thread can cut short."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from blockpar_lab.runtime.backend import Monitor
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.link import Cancelled


class Turns:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread: int | None = None
        self._monitor: Monitor | None = None

    @property
    def mine(self) -> bool:
        """Whether this thread has the turn: then we are inside one of its callbacks."""
        return self._thread == threading.get_ident()

    def interrupt(self) -> None:
        if monitor := self._monitor:
            monitor.stop()

    @contextmanager
    def take(self, monitor: Monitor, urgent: bool = False) -> Iterator[None]:
        """Wait for the turn, unless `monitor` is stopped. If `urgent`, stop whoever has it."""
        if self.mine:
            raise ClusterError("A callback cannot use the cluster that is calling it.")
        while not self._lock.acquire(timeout=0.05):
            if urgent:
                self.interrupt()
            if not urgent and monitor.should_stop():
                raise Cancelled
        try:
            self._thread, self._monitor = threading.get_ident(), monitor
            yield
        finally:
            self._thread = self._monitor = None
            self._lock.release()
