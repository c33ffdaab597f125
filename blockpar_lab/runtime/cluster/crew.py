"""The engines that are ready for runs, whoever started them."""

import time
from collections.abc import Callable
from typing import Any

from blockpar_lab.runtime.cluster import engine
from blockpar_lab.runtime.cluster.clocks import offset_of
from blockpar_lab.runtime.cluster.errors import ClusterError
from blockpar_lab.runtime.cluster.kept import KeptEngines

ANSWER_TIMEOUT = 120.0
CLOCKS_HOLD = 60.0  # seconds; in that time two clocks drift apart by a few milliseconds at most


class Crew:
    """`tick` is called during any wait, and may raise to give up."""

    def __init__(
        self, client: Any, nodes: int, mpi: bool, kept: KeptEngines | None, tick: Callable[[], None]
    ) -> None:
        self.client, self._kept = client, kept
        self.one_host = bool(kept and kept.is_local)
        self.outlook = "The next run starts afresh." if kept else "Start it again, to go on."
        ids = list(client.ids)
        folder = str(kept.folder) if kept and self.one_host else None
        identities = self._ask(ids, tick, engine.identify, folder)
        ranks = [identity.mpi_rank for identity in identities]
        in_one_job = len(set(ranks)) == len(ids) <= min(own.mpi_size for own in identities)
        if kept and self.one_host:
            kept.watch([identity.process_id for identity in identities])
        self.engine_ids = ids[:nodes]
        self.mpi_ranks = ranks if in_one_job and mpi else None
        self.offsets = [0.0] * nodes  # how far each engine's wall clock is ahead of ours
        self.one_clock = False  # whether all have been found to read the same clock as we do
        self._aligned_until = 0.0

    @property
    def healthy(self) -> bool:
        return not self.dead() and (self._kept is None or self._kept.is_running())

    def dead(self) -> list[int]:
        """The nodes whose engines have gone."""
        if self._kept and self.one_host:
            return self._kept.dead_engines()
        if self._kept and not self._kept.is_running():
            return list(range(len(self.engine_ids)))
        return [rank for rank, own in enumerate(self.engine_ids) if own not in self.client.ids]

    def last_words(self, rank: int) -> str:
        return self._kept.crash_of(rank) if self._kept and self.one_host else ""

    def align_clocks(self, tick: Callable[[], None]) -> None:
        """On one host too: Python does not promise that two processes count from the same zero."""

        def offset(engine_id: int) -> float:
            clock = engine.wall_clock
            return offset_of(lambda: self._ask([engine_id], tick, clock)[0], clock)

        if not self.one_clock and time.monotonic() > self._aligned_until:
            self.offsets = list(map(offset, self.engine_ids))
            self.one_clock = self.one_host and not any(self.offsets)
            self._aligned_until = time.monotonic() + CLOCKS_HOLD

    def _ask(self, ids: list[int], tick: Callable[[], None], *call: Any) -> list[Any]:
        answers = self.client[ids].apply_async(*call)
        deadline = time.monotonic() + ANSWER_TIMEOUT
        while not answers.wait(0.05) and time.monotonic() < deadline:
            tick()
        try:
            return list(answers.get(timeout=1))
        except Exception as error:
            raise ClusterError(
                "The engines do not answer. They must be idle, and have this version of Python "
                f"and blockpar-lab: {error}"
            ) from error
