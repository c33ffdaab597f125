"""`Cluster`: node programs on real ipyparallel engines."""

import functools
import sys
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab._validate import true_or_false, whole_number
from blockpar_lab.runtime.backend import Backend, Monitor, Task, interrupt_stops
from blockpar_lab.runtime.cluster import engine, resources
from blockpar_lab.runtime.cluster.driver import Driver
from blockpar_lab.runtime.cluster.local import ClusterError, LocalEngines, find_mpiexec
from blockpar_lab.runtime.cluster.turns import Turns
from blockpar_lab.runtime.link import Cancelled
from blockpar_lab.runtime.trace import Trace

Progress = Callable[[int, int], object]
ANSWER_TIMEOUT = 120.0


class Cluster(Backend):
    """Real engines, one for each node.

    `Cluster(nodes=9)` starts engines on this computer and owns them: they stop at the end of a
    `with` block, on `stop()`, or when this process ends, however it ends. `Cluster(client=...)`
    uses the engines of your own `ipyparallel.Client`, and leaves them running.

    Engines talk through MPI. Without it, or with `mpi=False`, the client carries their messages.
    """

    def __init__(self, nodes: int | None = None, *, client: Any = None, mpi: bool = True) -> None:
        self.nodes = self._accept(nodes, client)
        self._use_mpi = true_or_false("mpi", mpi)
        self._own_client = client
        self._local: LocalEngines | None = None
        self._stop_local: Callable[[], object] = lambda: None
        self._engine_ids: list[int] = []
        self._mpi_ranks: list[int] | None = None
        self._turns = Turns()
        self._stop_after_turn = False

    @property
    def capacity(self) -> int | None:
        return self.nodes

    @property
    def running(self) -> bool:
        local = self._local
        return bool(self._engine_ids) and (local.is_healthy() if local else not self._dead())

    @property
    def uses_mpi(self) -> bool:
        """Whether the running engines talk directly, rather than through the client."""
        return self._mpi_ranks is not None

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

    def _accept(self, nodes: int | None, client: Any) -> int:
        if client is not None:
            return _client_nodes(client, nodes)
        size = whole_number("nodes", nodes)
        resources.require_memory(size)
        return size

    @contextmanager
    def _turn(self, monitor: Monitor) -> Iterator[None]:
        with self._turns.take(monitor):
            try:
                yield
            finally:
                if self._stop_after_turn:
                    self._shut_down()
                    self._stop_after_turn = False

    def _run(self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]) -> list[Any]:
        size = len(tasks)
        cores = resources.usable_cores() if self._own_client is None else None
        monitor.trace = Trace("measured", count(size, "engine"), names, cores)
        try:
            with self._turn(monitor):
                self._provide(size, monitor, None)
                return self._drive(tasks, monitor)
        except Cancelled:
            if not monitor.stopped:  # it came from the callback
                raise
            return [None] * size  # no program had begun

    def _drive(self, tasks: Sequence[Task], monitor: Monitor) -> list[Any]:
        size = len(tasks)
        ranks = self._mpi_ranks and self._mpi_ranks[:size]
        driver = Driver(self._client, self._engine_ids[:size], ranks, monitor, self._dead)
        try:
            with interrupt_stops(monitor):
                return driver.run(tasks)
        finally:
            if not driver.settled:
                driver.abandon()
                self._stop_after_turn = True

    @property
    def _client(self) -> Any:
        return self._local.client if self._local else self._own_client

    def _dead(self) -> list[int]:
        """The nodes whose engines have gone."""
        if local := self._local:
            return local.dead_engines()
        present = [] if self._own_client is None else self._own_client.ids
        return [rank for rank, own in enumerate(self._engine_ids) if own not in present]

    def _make_room(self, size: int) -> None:
        if size > self.nodes:
            raise ValueError(
                f"This run needs {size} nodes, but the cluster has {self.nodes}. Start "
                f"Cluster(nodes={size}), or use fewer `workers`; a master counts as a node."
            )

    def _provide(self, size: int, monitor: Monitor, progress: Progress | None) -> None:
        self._make_room(size)
        if self.running:
            return
        self._shut_down()
        with progress_bar("Starting engines", self.nodes, shown=progress is None) as bar:

            def tell(ready: int) -> None:
                if monitor.stopped:
                    raise Cancelled
                bar.update(ready - bar.n)
                if progress:
                    progress(ready, self.nodes)

            try:
                notice = self._connect(tell)
            except BaseException:
                self._shut_down()
                raise
        if self._use_mpi and not self.uses_mpi:
            print(f"Messages go through the client, which is slower: {notice}.", file=sys.stderr)

    def _connect(self, tell: Callable[[int], None]) -> str:
        """Find or start the engines. Returns the reason to give if they have no MPI."""
        if self._own_client is None:
            resources.require_memory(self.nodes)
            reason = self._launch(tell)
        else:
            _client_nodes(self._own_client, self.nodes)
            reason = "your engines are not in one MPI job"
        ids = list(self._client.ids)
        identities = _identify(self._client, ids, lambda: tell(self.nodes))
        ranks = [identity.mpi_rank for identity in identities]
        in_one_job = len(set(ranks)) == len(ids) <= min(i.mpi_size for i in identities)
        if self._local:
            self._local.watch([identity.process_id for identity in identities])
        self._mpi_ranks = ranks if in_one_job and self._use_mpi else None
        self._engine_ids = ids[: self.nodes]
        return reason

    def _launch(self, tell: Callable[[int], None]) -> str:
        mpiexec = find_mpiexec() if self._use_mpi else None
        reason = "MPI is not available"
        if mpiexec and not resources.shared_memory_suffices(self.nodes):
            reason = f"/dev/shm is too small for MPI on {count(self.nodes, 'engine')}"
        elif mpiexec:
            try:
                self._launch_with(mpiexec, tell)
                return "mpiexec and mpi4py belong to different MPI libraries"
            except ClusterError:
                self._shut_down()
                reason = "the engines did not start under MPI"
        self._launch_with(None, tell)
        return reason

    def _launch_with(self, mpiexec: str | None, tell: Callable[[int], None]) -> None:
        self._local = LocalEngines(self.nodes, mpiexec)
        self._stop_local = weakref.finalize(self, self._local.stop)
        self._local.connect(tell)

    def _shut_down(self) -> None:
        self._engine_ids, self._mpi_ranks, self._local = [], None, None
        self._stop_local()


class SharedCluster(Cluster):
    """The cluster behind `on="cluster"`. It is kept between runs, and grows when one needs more."""

    @property
    def capacity(self) -> None:
        return None

    def _accept(self, nodes: int | None, client: Any) -> int:
        return 1  # memory is checked when a run says how many it needs

    def _make_room(self, size: int) -> None:
        if size > self.nodes or not self.running:
            # Refuse before giving up engines that work, but count the memory they will free.
            resources.require_memory(size, freed=self._local.memory() if self._local else 0)
            self._shut_down()
            self.nodes = size


@functools.cache
def shared_cluster() -> SharedCluster:
    return SharedCluster()


def _client_nodes(client: Any, nodes: int | None) -> int:
    if not hasattr(client, "ids"):
        raise ValueError(f"client must be an ipyparallel.Client; got {client!r}.")
    available = len(client.ids)
    wanted = max(available, 1) if nodes is None else whole_number("nodes", nodes)
    if wanted > available:
        raise ValueError(
            f"The client has {count(available, 'engine')}, fewer than the {wanted} needed. "
            "Start more, or wait for them with client.wait_for_engines."
        )
    return wanted


def _identify(client: Any, ids: list[int], tick: Callable[[], None]) -> list[engine.Identity]:
    call = client[ids].apply_async(engine.identify)
    deadline = time.monotonic() + ANSWER_TIMEOUT
    while not call.wait(0.05) and time.monotonic() < deadline:
        tick()
    try:
        return list(call.get(timeout=1))
    except Exception as error:
        raise ClusterError(
            "The engines do not answer. They must be idle, and have this version of Python "
            f"and blockpar-lab: {error}"
        ) from error
