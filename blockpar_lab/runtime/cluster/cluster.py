"""`Cluster`: node programs on real ipyparallel engines."""

import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Self

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import true_or_false, whole_number
from blockpar_lab.runtime.backend import Backend, Monitor, Task, interrupt_stops
from blockpar_lab.runtime.cluster import engine, resources
from blockpar_lab.runtime.cluster.driver import Driver
from blockpar_lab.runtime.cluster.local import ClusterError, LocalEngines, find_mpiexec
from blockpar_lab.runtime.trace import Trace

Progress = Callable[[int, int], object]


class Cluster(Backend):
    """Real engines, one for each node.

    `Cluster(nodes=9)` starts engines on this computer and owns them: they stop at the end of a
    `with` block, on `stop()`, or when this process ends, however it ends. `Cluster(client=...)`
    uses the engines of your own `ipyparallel.Client`, and leaves them running.

    Engines talk through MPI. Without it, or with `mpi=False`, the client carries their messages.
    """

    def __init__(self, nodes: int | None = None, *, client: Any = None, mpi: bool = True) -> None:
        if client is None:
            self.nodes = whole_number("nodes", nodes)
            resources.require_memory(self.nodes)
        else:
            self.nodes = _client_nodes(client, nodes)
        self._use_mpi = true_or_false("mpi", mpi)
        self._own_client = client
        self._local: LocalEngines | None = None
        self._stop_local: Callable[[], object] = lambda: None
        self._engine_ids: list[int] = []
        self._mpi_ranks: list[int] | None = None
        self._lock = threading.RLock()

    @property
    def capacity(self) -> int | None:
        return self.nodes

    @property
    def running(self) -> bool:
        return bool(self._engine_ids) and (self._local is None or self._local.is_healthy())

    @property
    def uses_mpi(self) -> bool:
        """Whether the running engines talk directly, rather than through the client."""
        return self._mpi_ranks is not None

    def start(self, progress: Progress | None = None) -> Self:
        """Start the engines unless they run. `progress(ready, nodes)` may raise to give up."""
        with self._lock:
            if not self.running:
                self.stop()
                try:
                    self._connect(progress)
                except BaseException:
                    self.stop()
                    raise
        return self

    def stop(self) -> None:
        """Stop the engines that this cluster started. A later run starts new ones."""
        with self._lock:
            self._stop_local()
            self._local, self._engine_ids, self._mpi_ranks = None, [], None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        route = "running with MPI" if self.uses_mpi else "running, messages through the client"
        return f"<Cluster of {self.nodes} nodes: {route if self.running else 'stopped'}>"

    def _run(self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]) -> list[Any]:
        size = len(tasks)
        with self._lock:
            self._provide(size)
            local = self._local
            cores = resources.usable_cores() if local else None
            monitor.trace = Trace("measured", f"{size} engine{'s' * (size > 1)}", names, cores)
            driver = Driver(
                local.client if local else self._own_client,
                self._engine_ids[:size],
                self._mpi_ranks and self._mpi_ranks[:size],
                monitor,
                local.dead_engines if local else list,
            )
            try:
                with interrupt_stops(monitor):
                    return driver.run(tasks)
            finally:
                if not driver.settled:
                    self.stop()

    def _provide(self, size: int) -> None:
        if size > self.nodes:
            raise ValueError(
                f"This run needs {size} nodes, but the cluster has {self.nodes}. Start "
                f"Cluster(nodes={size}), or use fewer `workers`; a master counts as a node."
            )
        self.start()

    def _connect(self, progress: Progress | None) -> None:
        client, reason = self._own_client, "your engines are not in one MPI job"
        if client is None:
            resources.require_memory(self.nodes)
            reason = self._launch(progress)
            assert self._local is not None
            client = self._local.client
        ids = list(client.ids)
        identities = _identify(client, ids)
        ranks = [identity.mpi_rank for identity in identities]
        in_one_job = len(set(ranks)) == len(ids) <= min(i.mpi_size for i in identities)
        if self._local:
            self._local.watch([identity.process_id for identity in identities])
        self._engine_ids = ids
        self._mpi_ranks = ranks if in_one_job and self._use_mpi else None
        if self._use_mpi and not in_one_job:
            print(f"Messages go through the client, which is slower: {reason}.", file=sys.stderr)

    def _launch(self, progress: Progress | None) -> str:
        """Start engines, with MPI if that works. Returns the reason to give if it does not."""
        mpiexec = find_mpiexec() if self._use_mpi else None
        reason = "MPI is not available"
        if mpiexec and not resources.shared_memory_suffices(self.nodes):
            reason = f"/dev/shm is too small for MPI on {self.nodes} engines"
        elif mpiexec:
            try:
                self._launch_with(mpiexec, progress)
                return reason
            except ClusterError:
                self.stop()
                reason = "the engines did not start under MPI"
        self._launch_with(None, progress)
        return reason

    def _launch_with(self, mpiexec: str | None, progress: Progress | None) -> None:
        self._local = LocalEngines(self.nodes, mpiexec)
        self._stop_local = weakref.finalize(self, self._local.stop)
        if progress:
            self._local.connect(lambda ready: progress(ready, self.nodes))
            return
        with progress_bar("Starting engines", self.nodes) as bar:
            self._local.connect(lambda ready: bar.update(ready - bar.n))


class SharedCluster(Cluster):
    """The cluster behind `on="cluster"`. It is kept between runs, and grows when one needs more."""

    @property
    def capacity(self) -> None:
        return None

    def reserve(self, nodes: int, progress: Progress | None = None) -> None:
        with self._lock:
            if nodes > self.nodes or not self.running:
                # Refuse before giving up engines that work, but count the memory they will free.
                resources.require_memory(nodes, running=self.nodes if self.running else 0)
                self.stop()
                self.nodes = nodes
            self.start(progress)

    def _provide(self, size: int) -> None:
        self.reserve(size)


_shared: list[SharedCluster] = []


def shared_cluster() -> SharedCluster:
    if not _shared:
        _shared.append(SharedCluster(nodes=1))
    return _shared[0]


def _client_nodes(client: Any, nodes: int | None) -> int:
    if not hasattr(client, "ids"):
        raise ValueError(f"client must be an ipyparallel.Client; got {client!r}.")
    available = len(client.ids)
    wanted = max(available, 1) if nodes is None else whole_number("nodes", nodes)
    if wanted > available:
        raise ValueError(
            f"The client has {available} engines, fewer than the {wanted} needed. "
            "Start more, or wait for them with client.wait_for_engines."
        )
    return wanted


def _identify(client: Any, ids: list[int]) -> list[engine.Identity]:
    try:
        return list(client[ids].apply_async(engine.identify).get(timeout=120))
    except Exception as error:
        raise ClusterError(
            f"The engines do not answer. They need this Python and blockpar-lab: {error}"
        ) from error
