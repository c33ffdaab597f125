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
from blockpar_lab.runtime.cluster.crew import Crew
from blockpar_lab.runtime.cluster.driver import Driver
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.cluster.sources import ThisComputer, source_for
from blockpar_lab.runtime.cluster.turns import Turns
from blockpar_lab.runtime.interrupts import interrupt_stops
from blockpar_lab.runtime.link import Cancelled
from blockpar_lab.runtime.trace import Trace

Progress = Callable[[int, int], object]


class Cluster(Backend):
    """Real engines, one for each node.

    `Cluster(nodes=9)` starts engines on this computer and owns them: they stop at the end of a
    `with` block, on `stop()`, or when this process ends, however it ends.

    launcher      starts them by ipyparallel's "mpi", "ssh" or "slurm" launcher instead, with the
                  settings in `config` or in `profile`
    client        uses the engines of your own `ipyparallel.Client`, and leaves them running
    profile       alone, does the same with the cluster that runs in that IPython profile
    mpi           without it, or with False, the client carries the engines' messages
    idle_timeout  seconds without a run after which our engines stop, until the next; or None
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
        self.nodes = self._accept(nodes)
        self._crew: Crew | None = None
        self._turns = Turns()
        self._stop_after_turn = False
        self._idle_timer: threading.Timer | None = None

    @property
    def idle_timeout(self) -> float | None:
        """A new value counts from the end of the next run."""
        return self._idle_timeout

    @idle_timeout.setter
    def idle_timeout(self, seconds: float | None) -> None:
        self._idle_timeout = None if seconds is None else positive_number("idle_timeout", seconds)

    @property
    def capacity(self) -> int | None:
        return self.nodes

    @property
    def running(self) -> bool:
        return bool((crew := self._crew) and crew.healthy)

    @property
    def uses_mpi(self) -> bool:
        """Whether the running engines talk directly, rather than through the client."""
        return bool((crew := self._crew) and crew.mpi_ranks is not None)

    def start(self, progress: Progress | None = None) -> Self:
        """Start the engines unless they run. `progress(ready, nodes)` may raise to give up."""
        self.reserve(self.nodes, progress)
        return self

    def reserve(self, nodes: int, progress: Progress | None = None) -> None:
        """Have engines ready for a run on `nodes` nodes."""
        try:
            with self._turn(monitor := Monitor()):
                self._provide(whole_number("nodes", nodes), monitor, progress)
        except Cancelled:
            if not monitor.stopped:  # it came from `progress`
                raise
            raise ClusterError("The cluster was stopped while it was starting.") from None

    def stop(self) -> None:
        """Cancel any run or start, and stop the engines that this cluster started.

        Any thread may call this, and so may a callback. A later run starts new engines.
        """
        if self._turns.mine:
            self._stop_after_turn = True
            self._turns.interrupt()
            return
        with self._turns.take(Monitor(), urgent=True):
            self._shut_down()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        route = "running with MPI" if self.uses_mpi else "running, messages through the client"
        return f"<Cluster of {count(self.nodes, 'node')}: {route if self.running else 'stopped'}>"

    def _accept(self, nodes: int | None) -> int:
        return self._source.accept(nodes)

    @contextmanager
    def _turn(self, monitor: Monitor) -> Iterator[None]:
        with self._turns.take(monitor):
            self._cancel_idle_timer()
            try:
                yield
            finally:
                if self._stop_after_turn:
                    self._shut_down()
                    self._stop_after_turn = False
                self._set_idle_timer()

    def _run(self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]) -> list[Any]:
        size = len(tasks)
        cores = resources.usable_cores() if isinstance(self._source, ThisComputer) else None
        monitor.trace = Trace("measured", count(size, "engine"), names, cores)
        try:
            with self._turn(monitor):
                return self._drive(self._provide(size, monitor, None), tasks, monitor)
        except Cancelled:
            if not monitor.stopped:  # it came from the callback
                raise
            return [None] * size  # no program had begun

    def _drive(self, crew: Crew, tasks: Sequence[Task], monitor: Monitor) -> list[Any]:
        driver = Driver(crew, len(tasks), monitor)
        try:
            with interrupt_stops(monitor.stop):
                crew.align_clocks(functools.partial(_give_up_if_stopped, monitor))
                return driver.run(tasks)
        finally:
            if not driver.settled:
                driver.abandon()
                self._stop_after_turn = True

    def _make_room(self, size: int) -> None:
        if size > self.nodes:
            raise ValueError(
                f"This run needs {size} nodes, but the cluster has {self.nodes}. Start "
                f"Cluster(nodes={size}), or use fewer `workers`; a master counts as a node."
            )

    def _provide(self, size: int, monitor: Monitor, progress: Progress | None) -> Crew:
        self._make_room(size)
        if self._crew and self._crew.healthy:
            return self._crew
        self._shut_down()
        source, nodes = self._source, self.nodes
        with progress_bar("Starting engines", nodes, delay=0.3, shown=progress is None) as bar:

            def tell(ready: int) -> None:
                _give_up_if_stopped(monitor)
                bar.update(ready - bar.n)
                if progress:
                    progress(ready, nodes)

            try:
                client = source.open(source.accept(nodes), self._use_mpi, tell)
                self._crew = Crew(client, nodes, self._use_mpi, source.kept, lambda: tell(nodes))
            except BaseException:
                self._shut_down()
                raise
        if self._use_mpi and not self.uses_mpi:
            notice = f"Messages go through the client, which is slower: {source.why_no_mpi}."
            print(notice, file=sys.stderr)
        return self._crew

    def _shut_down(self) -> None:
        self._cancel_idle_timer()
        self._crew = None
        self._source.close()

    def _set_idle_timer(self) -> None:
        if self._source.kept and self.idle_timeout:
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

    def _accept(self, nodes: int | None) -> int:
        return 1  # memory is checked when a run says how many it needs

    def _make_room(self, size: int) -> None:
        if size > self.nodes or not self.running:
            self._source.accept(size)  # refuse before giving up engines that work
            self._shut_down()
            self.nodes = size


@functools.cache
def shared_cluster() -> SharedCluster:
    return SharedCluster()


def _give_up_if_stopped(monitor: Monitor) -> None:
    if monitor.should_stop():
        raise Cancelled


def _stop_if_idle(reference: "weakref.ref[Cluster]") -> None:
    if (cluster := reference()) is None:
        return
    (impatient := Monitor()).stop()  # if a run has the turn, the cluster is not idle
    with suppress(Cancelled), cluster._turns.take(impatient):
        if cluster._idle_timer is threading.current_thread():  # no run has come between
            cluster._shut_down()
