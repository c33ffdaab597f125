"""Speedup and efficiency: time to the same accuracy, against a named baseline."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import true_or_false, whole_number
from blockpar_lab.experiments.theory.by_key import about_speedup
from blockpar_lab.experiments.theory.estimates import Estimate
from blockpar_lab.experiments.timer import Rival, Timer, Timing, timing_of
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    chosen_method,
    refuse_options,
)
from blockpar_lab.methods import Status
from blockpar_lab.problems import Problem
from blockpar_lab.runtime.trace import OWN_CORES, Clock


class Points(NamedTuple):
    """Published speedups or times."""

    source: str
    values: Mapping[int, float]  # by the number of nodes


@dataclass(frozen=True)
class SpeedupStudy:
    """The times of parallel runs, and of the serial run that they are compared with.

    name, method             label the curve; so do `layout` and `variant`, if the method has them
    clock, machine           what the times are, and of which computer
    baseline_name, baseline  the run on one node, and its `Timing`
    workers, timings         the numbers of workers, and a `Timing` for each that is done
    master                   whether a run takes a node beside its workers
    rival                    the best serial method, if the baseline is another
    estimate                 the speedup that the method's paper expects, if it has a formula
    weak                     whether w workers had a problem w times as large as the baseline's
    """

    name: str
    clock: Clock
    machine: str
    baseline_name: str
    baseline: Timing
    workers: tuple[int, ...]
    timings: tuple[Timing, ...] = ()
    master: bool = True
    rival: Rival | None = None
    method: str = ""
    layout: str = ""
    estimate: Estimate | None = None
    variant: str = ""
    weak: bool = False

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
        return replace(
            self,
            clock="projected",
            machine=OWN_CORES,
            baseline=self.baseline.projected(),
            timings=tuple(timing.projected() for timing in self.timings),
            rival=self.rival and self.rival._replace(timing=self.rival.timing.projected()),
        )

    def speedups(self, timing: Timing) -> list[float]:
        """One for each repeat. There are none unless this run and the baseline both converged."""
        if not timing.status == self.baseline.status == Status.CONVERGED:
            return []
        size = timing.workers if self.weak else 1
        return [size * self.baseline.time / time for time in timing.times]

    def speedup(self, timing: Timing) -> float | None:
        return median(found) if (found := self.speedups(timing)) else None

    def estimated(self, timing: Timing) -> float | None:
        """The speedup by the paper's estimate, if the study has one."""
        return self.estimate.ratios.speedup(self.layout, *timing.grid) if self.estimate else None

    @property
    def serial_share(self) -> float | None:
        """Amdahl's f: the share of the work that one node did alone, in the smallest team."""
        teams = (timing for timing in self.timings if timing.workers > 1)
        return next((timing.spent.serial for timing in teams), None)

    def law(self, nodes: Any) -> Any:
        """Amdahl's bound on the speedup, or for weak scaling Gustafson's."""
        f = self.serial_share or 0.0
        return f + (1 - f) * nodes if self.weak else 1 / (f + (1 - f) / nodes)

    @property
    def rival_speedup(self) -> float | None:
        """What one node gains over the baseline by the better method alone."""
        return self.speedup(self.rival.timing) if self.rival else None

    def efficiency(self, timing: Timing) -> float | None:
        """e_p = T̄ / (p T_p), where p counts a master too."""
        speedup = self.speedup(timing)
        return None if speedup is None else speedup / timing.nodes


def speedup_study(
    problem: Problem,
    workers: int | Iterable[int] | None = None,
    method: str | None = None,
    baseline: str | None = None,
    *,
    rival: bool = True,
    name: str | None = None,
    repeats: int | None = None,
    progress: Callable[[SpeedupStudy], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> SpeedupStudy:
    """Time a method with one block for each worker, and compare with one node.

    problem     what every run solves
    workers     one number or several; by default 2, 4, 8, …, as suits the method and the problem
    method      by default the one that `solve` would choose
    baseline    the method that runs on one node, to the same accuracy; by default the same one.
                "block-cg" is serial PCG, and "sor" is serial SOR in our default form.
    rival       also time the best serial method, if the baseline is another
    name        labels the study's curve
    repeats     of each run; by default three if it is measured
    progress    is given the study so far after each number of workers
    checkpoint  is called often; it may wait, or raise to end the study
    options     go to `solve`. liu-storey takes finite differences unless `gradient` is named, as
                one call of an exact gradient cannot be shared out.

    Returns a `SpeedupStudy`. Raises a ValueError for an option that the study sets itself.

    >>> from blockpar_lab import example
    >>> study = speedup_study(example("QP11"), [2, 4], as_published=True)
    >>> study.clock_label, [timing.nodes for timing in study.timings]
    ('modelled on modern cluster', [3, 5])
    >>> study = speedup_study(example("QP11"), [2, 4], "sor")
    >>> study.baseline_name, [timing.nodes for timing in study.timings]
    ('serial SOR on one node', [2, 4])
    """
    refuse_options("speedup_study", options, "blocks", "callback")
    chosen = chosen_method(problem, method, options)
    options = dict(chosen.describe.study_options(options))
    serial = chosen if baseline is None else chosen_method(problem, baseline)
    if repeats is not None:
        whole_number("repeats", repeats)
    timer = Timer(problem, chosen, options, repeats, checkpoint)
    wanted = timer.usual_counts() if workers is None else as_tuple("workers", workers)
    counts = tuple(whole_number("workers", count) for count in wanted)

    with progress_bar("Timing", len(counts) + 1, shown=progress is None) as bar:
        runs = timer.serial(serial)
        trace = runs[0].trace
        study = SpeedupStudy(
            problem.name if name is None else str(name),
            trace.clock,
            "real engines" if trace.clock == "measured" else trace.machine,
            timer.serial_name(serial),
            timing_of(runs),
            counts,
            master=chosen.master,
            rival=timer.rival(serial, timing_of(runs)) if true_or_false("rival", rival) else None,
            method=chosen.name,
            estimate=about_speedup(runs[0]) if serial is chosen else None,
        )
        labels: Mapping[str, Any] = chosen.describe.curve_labels(timer.settled)
        study = replace(study, **labels)
        bar.update()
        for count in counts:
            study = replace(study, timings=(*study.timings, timer.parallel(count)))
            bar.update()
            if progress:
                progress(study)
    return study
