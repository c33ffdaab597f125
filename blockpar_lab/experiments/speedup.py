"""Speedup and efficiency: time to the same accuracy, against a named baseline."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import whole_number
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    refuse_options,
    watched_solve,
)
from blockpar_lab.methods import Run, Status
from blockpar_lab.partition import natural_block_count
from blockpar_lab.problems import Program, require_problem
from blockpar_lab.runtime.trace import OWN_CORES, Clock

BASELINE = "serial PCG on one node"


class Timing(NamedTuple):
    """The runs with one number of workers."""

    workers: int
    nodes: int  # the master too
    status: Status  # not "converged" unless every repeat was
    iterations: int
    times: tuple[float, ...]  # one for each repeat
    oversubscribed: bool = False  # measured with more engines than cores
    projected_times: tuple[float, ...] = ()  # of the same repeats, if they were measured

    @property
    def time(self) -> float:
        return median(self.times)


@dataclass(frozen=True)
class SpeedupStudy:
    name: str
    clock: Clock
    machine: str
    baseline_name: str
    baseline: Timing
    workers: tuple[int, ...]  # all that `timings` has once it is complete
    timings: tuple[Timing, ...] = ()

    @property
    def clock_label(self) -> str:
        return f"{self.clock} on {self.machine}"

    def projected(self) -> "SpeedupStudy":
        """The same measured runs, as if each node had had its own core."""
        if self.clock != "measured":
            raise ValueError(
                f"Only a measured study can be projected, and this one is {self.clock}. "
                'Run it with on="cluster".'
            )
        baseline, *timings = (
            timing._replace(times=timing.projected_times, oversubscribed=False)
            for timing in (self.baseline, *self.timings)
        )
        return replace(
            self, clock="projected", machine=OWN_CORES, baseline=baseline, timings=tuple(timings)
        )

    def speedups(self, timing: Timing) -> list[float]:
        """One for each repeat. There are none unless this run and the baseline both converged."""
        if not timing.status == self.baseline.status == Status.CONVERGED:
            return []
        return [self.baseline.time / time for time in timing.times]

    def speedup(self, timing: Timing) -> float | None:
        return median(found) if (found := self.speedups(timing)) else None

    def efficiency(self, timing: Timing) -> float | None:
        """e_p = T̄ / (p T_p), where p counts the master."""
        speedup = self.speedup(timing)
        return None if speedup is None else speedup / timing.nodes


def doubling_counts(problem: Program) -> tuple[int, ...]:
    """2, 4, 8, … workers, up to twice the problem's natural blocks, but at least up to 8."""
    most = min(max(2 * natural_block_count(problem), 8), problem.A.shape[0])
    return tuple(2**power for power in range(1, most.bit_length())) or (1,)


def speedup_study(
    problem: Program,
    workers: int | Iterable[int] | None = None,
    *,
    name: str | None = None,
    repeats: int | None = None,
    progress: Callable[[SpeedupStudy], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> SpeedupStudy:
    """Time block-cg with one block for each worker, and compare with serial PCG.

    The baseline is the whole problem as one block on one node at ω = 1, with the same stopping
    rule. `options` go to `solve`. A measured time is repeated three times unless `repeats` says
    otherwise. `name` labels the study's curve. `progress` is given the study so far after each
    number of workers.

    >>> from blockpar_lab import example
    >>> study = speedup_study(example("QP11"), [2, 4], as_published=True)
    >>> study.clock_label, [timing.nodes for timing in study.timings]
    ('modelled on modern cluster', [3, 5])
    """
    refuse_options("speedup_study", options, "blocks", "callback")
    if workers is None:
        workers = doubling_counts(require_problem(problem))
    counts = tuple(whole_number("workers", count) for count in as_tuple("workers", workers))
    if repeats is not None:
        whole_number("repeats", repeats)

    def measure(**own: Any) -> list[Run]:
        runs = [watched_solve(problem, "block-cg", checkpoint, **options | own)]
        wanted = repeats or (1 if runs[0].trace.clock == "modelled" else 3)
        while len(runs) < wanted:
            runs.append(watched_solve(problem, "block-cg", checkpoint, **options | own))
        return runs

    with progress_bar("Timing", len(counts) + 1, shown=progress is None) as bar:
        runs = measure(blocks=1, omega=1.0, protocol="serial", splitting="block", staleness=None)
        trace = runs[0].trace
        machine = trace.machine if trace.clock == "modelled" else "real engines"
        name = problem.name if name is None else str(name)
        study = SpeedupStudy(name, trace.clock, machine, BASELINE, _timing(runs), counts)
        bar.update()
        for count in counts:
            study = replace(study, timings=(*study.timings, _timing(measure(blocks=count))))
            bar.update()
            if progress:
                progress(study)
    return study


def _timing(runs: list[Run]) -> Timing:
    worst = next((run for run in runs if run.status != Status.CONVERGED), runs[0])
    times = tuple(run.time for run in runs)
    workers, trace = worst.options["workers"], worst.trace
    timing = Timing(workers, trace.nodes, worst.status, worst.iterations, times)
    if trace.clock != "measured":
        return timing
    reports = (run.trace.projected().iterations for run in runs)
    projected = tuple(own[-1].time if own else 0.0 for own in reports)
    return timing._replace(oversubscribed=trace.oversubscribed, projected_times=projected)
