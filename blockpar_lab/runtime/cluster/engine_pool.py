"""The engines that are ready for runs, whoever started them."""

import time
from collections.abc import Callable
from typing import Any

from blockpar_lab.runtime.cluster import engine
from blockpar_lab.runtime.cluster.clocks import offset_of
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.cluster.supervised import SupervisedEngines

ANSWER_TIMEOUT = 120.0
REALIGN_AFTER = 60.0  # seconds; in that time two clocks drift apart by a few milliseconds at most


class EnginePool:
    """The first `nodes` engines of a client, with their MPI ranks and their clocks' offsets.

    `supervised` is given if we started them. `check_stop` is called during any wait, and may raise
    to give up.
    """

    def __init__(
        self,
        client: Any,
        nodes: int,
        mpi: bool,
        supervised: SupervisedEngines | None,
        check_stop: Callable[[], None],
    ) -> None:
        self.client, self._supervised = client, supervised
        self._local = supervised if supervised and supervised.is_local else None
        self.remedy = "The next run starts afresh." if supervised else "Start it again, to go on."
        ids = list(client.ids)
        folder = str(self._local.folder) if self._local else None
        identities = self._ask(ids, check_stop, engine.identify, folder)
        ranks = [identity.mpi_rank for identity in identities]
        job_size = min(identity.mpi_size for identity in identities)
        in_one_job = len(set(ranks)) == len(ids) <= job_size
        if self._local:
            self._local.watch([identity.process_id for identity in identities])
        self.engine_ids = ids[:nodes]
        self.mpi_ranks = ranks if in_one_job and mpi else None
        self.offsets = [0.0] * nodes  # how far each engine's wall clock is ahead of ours
        self.one_clock = False  # whether all have been found to read the same clock as we do
        self._aligned_until = 0.0

    @property
    def healthy(self) -> bool:
        return not self.dead() and (self._supervised is None or self._supervised.is_running())

    def dead(self) -> list[int]:
        """Return the ranks of the nodes whose engines have gone."""
        if self._local:
            return self._local.dead_engines()
        if self._supervised and not self._supervised.is_running():
            return list(range(len(self.engine_ids)))
        alive = self.client.ids
        return [rank for rank, engine_id in enumerate(self.engine_ids) if engine_id not in alive]

    def crash_report(self, rank: int) -> str:
        return self._local.crash_report(rank) if self._local else ""

    def align_clocks(self, check_stop: Callable[[], None]) -> None:
        """Measure the offsets, even on one host: two processes need not count from one zero."""

        def offset(engine_id: int) -> float:
            clock = engine.wall_clock
            return offset_of(lambda: self._ask([engine_id], check_stop, clock)[0], clock)

        if not self.one_clock and time.monotonic() > self._aligned_until:
            self.offsets = list(map(offset, self.engine_ids))
            self.one_clock = self._local is not None and not any(self.offsets)
            self._aligned_until = time.monotonic() + REALIGN_AFTER

    def _ask(self, ids: list[int], check_stop: Callable[[], None], *call: Any) -> list[Any]:
        answers = self.client[ids].apply_async(*call)
        deadline = time.monotonic() + ANSWER_TIMEOUT
        while not answers.wait(0.05) and time.monotonic() < deadline:
            check_stop()
        try:
            return list(answers.get(timeout=1))
        except Exception as error:
            raise ClusterError(
                "The engines do not answer. They must be idle, and have this version of Python "
                f"and blockpar-lab: {error}"
            ) from error
