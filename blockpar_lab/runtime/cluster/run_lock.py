"""A lock that allows one start or run at a time on a cluster, and whose holder can be stopped."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from blockpar_lab.runtime.backend import Monitor
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.link import Cancelled


class RunLock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread: int | None = None
        self._monitor: Monitor | None = None

    @property
    def held_by_this_thread(self) -> bool:
        """Whether this thread holds the lock, as it does inside a callback of the run."""
        return self._thread == threading.get_ident()

    def stop_holder(self) -> None:
        if monitor := self._monitor:
            monitor.stop()

    @contextmanager
    def take(self, monitor: Monitor, urgent: bool = False) -> Iterator[None]:
        """Wait for the lock, unless `monitor` is stopped. If `urgent`, stop whoever holds it."""
        if self.held_by_this_thread:
            raise ClusterError("A callback cannot use the cluster that is calling it.")
        while not self._lock.acquire(timeout=0.05):
            if urgent:
                self.stop_holder()
            elif monitor.should_stop():
                raise Cancelled
        try:
            self._thread, self._monitor = threading.get_ident(), monitor
            yield
        finally:
            self._thread = self._monitor = None
            self._lock.release()
