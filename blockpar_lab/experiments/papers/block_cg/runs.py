"""The runs that the tables and figures are made from. Each is done once."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from statistics import mean
from typing import NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab.experiments.papers.block_cg.published import TABLE_1, TABLE_2, TABLE_4, TABLE_5
from blockpar_lab.experiments.watching import carry_on, watched_solve
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems import example
from blockpar_lab.runtime import Simulator

OMEGAS = (0.4, 0.6, 0.8, 1.0, 1.2, 1.4)
MAX_ITERATIONS = 1000
STAIRCASES, LARGE_STAIRCASES = ("QP11", "QP12", "QP13"), ("QP14", "QP15", "QP16", "QP17")
ANGULAR, LARGE_ANGULAR = ("QP21", "QP22", "QP23"), tuple(TABLE_5)

problem = lru_cache(maxsize=8)(example)


class Case(NamedTuple):
    name: str
    workers: int  # 1 is serial PCG on one node
    omega: float = 1.0
    inner: str = "decreasing"
    protocol: str = "overlapped"
    sparse_messages: bool = False

    def run(self, seed: int = 0) -> Run:
        return watched_solve(
            problem(self.name, seed),
            "block-cg",
            carry_on,
            as_published=True,
            on=Simulator("cm5"),
            max_iterations=MAX_ITERATIONS,
            blocks=self.workers,
            omega=self.omega,
            inner=self.inner,
            protocol="serial" if self.workers == 1 else self.protocol,
            sparse_messages=self.sparse_messages,
        )


class Outcome(NamedTuple):
    """Of one run, or the mean over the seeds. The times are those of Table 3."""

    converged: float  # the share of the seeds
    major: float
    inner: float
    total: float
    master: float
    busy: float
    communication: float

    @classmethod
    def of(cls, run: Run) -> "Outcome":
        master = sum(s.end - s.start for s in run.trace.phases if s.name == "update x")
        busy = max((times.busy for times in run.trace.node_times()[1:]), default=0.0)
        counts = run.status == Status.CONVERGED, run.iterations, run.inner_iterations
        return cls(*counts, run.time, master, busy, run.time - master - busy)

    def get(self, field: str) -> float | None:
        """A mean says nothing unless every run converged."""
        return float(getattr(self, field)) if self.converged == 1 else None

    @property
    def time(self) -> float | None:
        return self.get("total")


Results = dict[Case, Outcome]


def natural_blocks(name: str) -> int:
    return TABLE_1[name].blocks if name in TABLE_1 else TABLE_4[name].blocks + 1


def worker_counts(name: str) -> list[int]:
    return [workers for workers in (2, 4, 8, 16) if workers <= natural_blocks(name)]


def all_cases() -> Iterator[Case]:
    for name in (*TABLE_1, *TABLE_4):
        yield Case(name, 1)
        omegas = OMEGAS if name in STAIRCASES + ANGULAR else (1.0,)
        yield from (Case(name, count, omega) for count in worker_counts(name) for omega in omegas)
    yield from (Case("QP12", workers, inner=inner) for inner, workers in TABLE_2)
    yield from (Case("QP12", workers, inner="adaptive") for workers in (2, 8))
    yield from (Case("QP12", workers, protocol="naive") for workers in worker_counts("QP12"))
    yield from (Case("QP17", workers, sparse_messages=True) for workers in worker_counts("QP17"))
    yield from (Case(n, count, inner="adaptive") for n in TABLE_5 for count in worker_counts(n))


def measure(
    cases: list[Case], seeds: int, progress: Callable[[int, int], object] | None = None
) -> Results:
    found: dict[Case, list[Outcome]] = {case: [] for case in sorted(cases)}
    total = len(found) * seeds
    with progress_bar("Reproducing block-cg", total, shown=progress is None) as bar:
        # Seeds go outside, so that each stretch of the bar takes as long as the one before.
        for done, (seed, case) in enumerate((s, c) for s in range(seeds) for c in found):
            found[case].append(Outcome.of(case.run(seed)))
            bar.update()
            if progress:
                progress(done + 1, total)
    return {case: Outcome(*map(mean, zip(*own, strict=True))) for case, own in found.items()}


def efficiency(results: Results, case: Case) -> float | None:
    """e_p = T̄ / (p T_p), where p counts the master and T̄ is serial PCG as published."""
    serial, parallel = results[Case(case.name, 1)].time, results[case].time
    return serial / ((case.workers + 1) * parallel) if serial and parallel else None
