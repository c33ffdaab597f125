"""`Cluster`: node programs on real ipyparallel engines."""

import functools
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab._validate import positive_number, true_or_false, whole_number
from blockpar_lab.runtime.backend import Backend, Monitor, Task
from blockpar_lab.runtime.cluster import resources
from blockpar_lab.runtime.cluster.driver import Driver
from blockpar_lab.runtime.cluster.engine_pool import EnginePool
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.cluster.run_lock import RunLock
from blockpar_lab.runtime.cluster.sources import ThisComputer, source_for
from blockpar_lab.runtime.interrupts import stop_on_interrupt
from blockpar_lab.runtime.link import Cancelled
from blockpar_lab.runtime.trace import Trace

Progress = Callable[[int, int], object]


class Cluster(Backend):
    """Runs node programs on real ipyparallel engines, one for each node.

    `Cluster(nodes=9)` starts engines on this computer and owns them: they stop at the end of a
    `with` block, on `stop()`, or when this process ends, however it ends.

    nodes         the number of engines; for engines that already run, all of them by default
    client        uses the engines of your own `ipyparallel.Client`, and leaves them running
    profile       without `launcher`, does the same with the cluster in that IPython profile
    launcher      starts them by ipyparallel's "mpi", "ssh" or "slurm" launcher instead
    config        that launcher's settings, by class name; they can also come from `profile`
    mpi           without it, or with False, the client carries the engines' messages
    idle_timeout  seconds without a run after which our engines stop, until the next; or None

    Raises ValueError for a bad argument, or for more engines than the memory or the client has,
    and `ClusterError` if no cluster answers in `profile`.
    """

    def __init__(
        self,
        nodes: int | None = None,
        *,
        client: Any = None,
        profile: str | None = None,
        launcher: str | None = None,
        config: Mapping[str, Mapping[str, Any]] | None = None,
        mpi: bool = True,
        idle_timeout: float | None = 600.0,
    ) -> None:
        self._use_mpi = true_or_false("mpi", mpi)
        self.idle_timeout = idle_timeout
        self._source = source_for(client, profile, launcher, config)
        weakref.finalize(self, self._source.close)
        self.nodes = self._initial_size(nodes)
        self._pool: EnginePool | None = None
        self._run_lock = RunLock()
        self._stop_on_release = False
        self._idle_timer: threading.Timer | None = None

    @property
    def idle_timeout(self) -> float | None:
        """Idle seconds before our engines stop. A change counts from the end of the next run."""
        return self._idle_timeout

    @idle_timeout.setter
    def idle_timeout(self, seconds: float | None) -> None:
        self._idle_timeout = None if seconds is None else positive_number("idle_timeout", seconds)

    @property
    def capacity(self) -> int | None:
        """The most nodes that a run can have: one for each engine."""
        return self.nodes

    @property
    def running(self) -> bool:
        """Whether the engines have been started, and are all alive."""
        return bool((pool := self._pool) and pool.healthy)

    @property
    def uses_mpi(self) -> bool:
        """Whether the running engines talk directly, rather than through the client."""
        return bool((pool := self._pool) and pool.mpi_ranks is not None)

    def start(self, progress: Progress | None = None) -> Self:
        """Start the engines unless they run already, and return this cluster.

        progress  called as `progress(ready, nodes)` during the wait, in place of the progress
                  bar; it may raise to give up

        Raises `ClusterError` if the engines do not start, and ValueError if they do not fit.
        """
        self.reserve(self.nodes, progress)
        return self

    def reserve(self, nodes: int, progress: Progress | None = None) -> None:
        """Have engines ready for a run, starting them if need be.

        nodes     how many the run will need
        progress  as in `start`

        Raises as `start` does, and ValueError if the cluster has too few nodes.
        """
        try:
            with self._exclusive(monitor := Monitor()):
                self._ready_pool(whole_number("nodes", nodes), monitor, progress)
        except Cancelled:
            if not monitor.stopped:  # it came from `progress`
                raise
            raise ClusterError("The cluster was stopped while it was starting.") from None

    def stop(self) -> None:
        """Cancel any run or start, and stop the engines that this cluster started.

        Any thread may call this, and so may a callback. A later run starts new engines.
        """
        if self._run_lock.held_by_this_thread:
            self._stop_on_release = True
            self._run_lock.stop_holder()
            return
        with self._run_lock.take(Monitor(), urgent=True):
            self._shut_down()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        route = "running with MPI" if self.uses_mpi else "running, messages through the client"
        return f"<Cluster of {count(self.nodes, 'node')}: {route if self.running else 'stopped'}>"

    def _initial_size(self, nodes: int | None) -> int:
        return self._source.check_size(nodes)

    @contextmanager
    def _exclusive(self, monitor: Monitor) -> Iterator[None]:
        """Hold the run lock, with the idle timer switched off meanwhile."""
        with self._run_lock.take(monitor):
            self._cancel_idle_timer()
            try:
                yield
            finally:
                if self._stop_on_release:
                    self._shut_down()
                    self._stop_on_release = False
                self._set_idle_timer()

    def _run(self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]) -> list[Any]:
        size = len(tasks)
        cores = resources.usable_cores() if isinstance(self._source, ThisComputer) else None
        monitor.trace = Trace("measured", count(size, "engine"), names, cores)
        try:
            with self._exclusive(monitor):
                return self._drive(self._ready_pool(size, monitor, None), tasks, monitor)
        except Cancelled:
            if not monitor.stopped:  # it came from the callback
                raise
            return [None] * size  # no program had begun

    def _drive(self, pool: EnginePool, tasks: Sequence[Task], monitor: Monitor) -> list[Any]:
        driver = Driver(pool, len(tasks), monitor)
        try:
            with stop_on_interrupt(monitor.stop):
                pool.align_clocks(functools.partial(_give_up_if_stopped, monitor))
                return driver.run(tasks)
        finally:
            if not driver.engines_idle:
                driver.abandon()
                self._stop_on_release = True

    def _make_room(self, size: int) -> None:
        """Make sure that a run on `size` nodes fits. A plain cluster cannot grow."""
        if size > self.nodes:
            raise ValueError(
                f"This run needs {size} nodes, but the cluster has {self.nodes}. Start "
                f"Cluster(nodes={size}), or use fewer `workers`; a master counts as a node."
            )

    def _ready_pool(self, size: int, monitor: Monitor, progress: Progress | None) -> EnginePool:
        self._make_room(size)
        if self._pool and self._pool.healthy:
            return self._pool
        self._shut_down()
        source, nodes = self._source, self.nodes
        with progress_bar("Starting engines", nodes, delay=0.3, shown=progress is None) as bar:

            def on_ready(ready: int) -> None:
                _give_up_if_stopped(monitor)
                bar.update(ready - bar.n)
                if progress:
                    progress(ready, nodes)

            try:
                client = source.open(source.check_size(nodes), self._use_mpi, on_ready)
                self._pool = EnginePool(
                    client, nodes, self._use_mpi, source.supervised, lambda: on_ready(nodes)
                )
            except BaseException:
                self._shut_down()
                raise
        if self._use_mpi and not self.uses_mpi:
            notice = f"Messages go through the client, which is slower: {source.why_no_mpi}."
            print(notice, file=sys.stderr)
        return self._pool

    def _shut_down(self) -> None:
        self._cancel_idle_timer()
        self._pool = None
        self._source.close()

    def _set_idle_timer(self) -> None:
        if self._source.supervised and self.idle_timeout:
            # The timer must not keep a forgotten cluster alive.
            seconds = min(self.idle_timeout, threading.TIMEOUT_MAX)
            self._idle_timer = threading.Timer(seconds, _stop_if_idle, [weakref.ref(self)])
            self._idle_timer.daemon = True
            self._idle_timer.start()

    def _cancel_idle_timer(self) -> None:
        timer, self._idle_timer = self._idle_timer, None
        if timer:
            timer.cancel()


class SharedCluster(Cluster):
    """The cluster behind `on="cluster"`. It is kept between runs, and grows when one needs more."""

    @property
    def capacity(self) -> None:
        return None

    def _initial_size(self, nodes: int | None) -> int:
        return 1  # memory is checked when a run says how many it needs

    def _make_room(self, size: int) -> None:
        if size > self.nodes or not self.running:
            self._source.check_size(size)  # refuse before giving up engines that work
            self._shut_down()
            self.nodes = size


@functools.cache
def shared_cluster() -> SharedCluster:
    """Return the one cluster of this process that `on="cluster"` uses. It starts on demand."""
    return SharedCluster()


def _give_up_if_stopped(monitor: Monitor) -> None:
    if monitor.should_stop():
        raise Cancelled


def _stop_if_idle(reference: "weakref.ref[Cluster]") -> None:
    if (cluster := reference()) is None:
        return
    (no_waiting := Monitor()).stop()  # if a run holds the lock, the cluster is not idle
    with suppress(Cancelled), cluster._run_lock.take(no_waiting):
        if cluster._idle_timer is threading.current_thread():  # no run has come between
            cluster._shut_down()
