"""Speedup and efficiency: time to the same accuracy, against a named baseline."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import median
from typing import Any, NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import true_or_false, whole_number
from blockpar_lab.experiments.estimates import FORMULAS, NewtonEstimates, newton_estimates
from blockpar_lab.experiments.layout import counts_that_fit, cut_of
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    chosen_method,
    only,
    refuse_options,
    suitable_methods,
    watched_solve,
)
from blockpar_lab.methods import Run, Status
from blockpar_lab.methods.method import ONE_BLOCK, Method
from blockpar_lab.methods.multisplit import MULTISPLIT
from blockpar_lab.methods.newton import NEWTON
from blockpar_lab.partition import natural_block_count
from blockpar_lab.problems import LCP, Problem, Program
from blockpar_lab.runtime.trace import OWN_CORES, Clock

TIGHTEST = 1e-12  # a run may hit the solution exactly, which cannot be asked of another
USUAL_COUNTS = (2, 4, 8, 16)  # for the methods that need no natural blocks
TASK = ("start", "project")  # the options of newton that say which solution is wanted


class Timing(NamedTuple):
    """The runs with one number of workers."""

    workers: int
    nodes: int  # a master too
    status: Status  # not "converged" unless every repeat was
    iterations: int
    times: tuple[float, ...]  # one for each repeat
    oversubscribed: bool = False  # measured with more engines than cores
    projected_times: tuple[float, ...] = ()  # of the same repeats, if they were measured
    grid: tuple[int, int] = (1, 1)  # newton's n_r and n_c

    @property
    def time(self) -> float:
        return median(self.times)

    def projected(self) -> "Timing":
        return self._replace(times=self.projected_times, oversubscribed=False)


class Rival(NamedTuple):
    """The best serial method, where the baseline is another."""

    name: str
    timing: Timing


class Estimate(NamedTuple):
    """What newton's paper expects of a layout, from the baseline's run."""

    formula: str  # its number in the paper
    ratios: NewtonEstimates
    stored: bool  # whether the runs store H, as the formula supposes


@dataclass(frozen=True)
class SpeedupStudy:
    name: str
    clock: Clock
    machine: str
    baseline_name: str
    baseline: Timing
    workers: tuple[int, ...]  # all that `timings` has once it is complete
    timings: tuple[Timing, ...] = ()
    master: bool = True  # whether a run takes a node beside its workers
    rival: Rival | None = None
    method: str = ""
    layout: str = ""  # newton's
    estimate: Estimate | None = None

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
        return [self.baseline.time / time for time in timing.times]

    def speedup(self, timing: Timing) -> float | None:
        return median(found) if (found := self.speedups(timing)) else None

    def estimated(self, timing: Timing) -> float | None:
        """The speedup by the paper's estimate, if the study has one."""
        return self.estimate.ratios.speedup(self.layout, *timing.grid) if self.estimate else None

    @property
    def rival_speedup(self) -> float | None:
        """What one node gains over the baseline by the better method alone."""
        return self.speedup(self.rival.timing) if self.rival else None

    def efficiency(self, timing: Timing) -> float | None:
        """e_p = T̄ / (p T_p), where p counts a master too."""
        speedup = self.speedup(timing)
        return None if speedup is None else speedup / timing.nodes


def doubling_counts(problem: Problem) -> tuple[int, ...]:
    """2, 4, 8, … workers, up to twice the problem's natural blocks, but at least up to 8."""
    most = min(max(2 * natural_block_count(problem), 8), problem.rows)
    return tuple(2**power for power in range(1, most.bit_length())) or (1,)


def serial_title(method: Method) -> str:
    """What to call the method on one node, also in a study of another."""
    if method.serial is ONE_BLOCK:
        return f"serial {method.title or method.name}"
    return method.serial.name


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

    method    by default the one that `solve` would choose
    baseline  the method that runs on one node, to the same accuracy; by default the same one.
              "block-cg" is serial PCG, and "sor" is serial SOR in our default form.
    rival     also time the best serial method, if the baseline is another
    name      labels the study's curve
    repeats   of each run; by default three if it is measured
    progress  is given the study so far after each number of workers
    options   go to `solve`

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
    if chosen is MULTISPLIT:
        _refuse_fixed_blocks(options)
    serial = chosen if baseline is None else chosen_method(problem, baseline)
    if repeats is not None:
        whole_number("repeats", repeats)
    timer = _Timer(problem, chosen, options, repeats, checkpoint)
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
            _timing(runs),
            counts,
            master=chosen.master,
            rival=timer.rival(serial, _timing(runs)) if true_or_false("rival", rival) else None,
            method=chosen.name,
            layout=timer.settings.get("layout", ""),
            estimate=_estimate(runs[0]) if serial is chosen is NEWTON else None,
        )
        bar.update()
        for count in counts:
            study = replace(study, timings=(*study.timings, timer.parallel(count)))
            bar.update()
            if progress:
                progress(study)
    return study


@dataclass
class _Timer:
    """Makes the runs of a study, each as often as it is to be repeated."""

    problem: Problem
    method: Method
    options: dict[str, Any]
    repeats: int | None
    checkpoint: Checkpoint

    @cached_property
    def settings(self) -> dict[str, Any]:
        own = {name: value for name, value in self.options.items() if self.method.has(name)}
        return self.method.settle(own, self.options.get("as_published", False))

    def usual_counts(self) -> tuple[int, ...]:
        if self.method is NEWTON:  # it cuts A by its layout, and knows of no natural blocks
            return counts_that_fit(self.problem, USUAL_COUNTS, self.settings) or (1,)
        if self.method is MULTISPLIT:
            return tuple(count for count in USUAL_COUNTS if count <= self.problem.rows) or (1,)
        return doubling_counts(self.problem)

    def parallel(self, workers: int) -> Timing:
        # In Gauss–Seidel order, multisplit would otherwise give all blocks to one worker.
        team = {"workers": workers} if self.method is MULTISPLIT else {}
        timing = _timing(self._runs(self.method, self.options | team | {"blocks": workers}))
        if self.method is not NEWTON:
            return timing
        cut = cut_of(self.problem, timing.nodes, self.settings)
        return timing._replace(grid=(len(cut.rows), len(cut.columns)))

    def serial(self, method: Method) -> list[Run]:
        return self._own_serial if self._follows_study(method) else self._default_form(method)

    def rival(self, baseline: Method, timing: Timing) -> Rival | None:
        """The faster of serial SOR and, where `solve` would choose it, newton's default form."""
        contenders = [own for own in suitable_methods(self.problem) if own.serial.best]
        if chosen_method(self.problem, None) is NEWTON:
            contenders.insert(0, NEWTON)  # first, as its time spares SOR thousands of sweeps
        best, deadline = None, math.inf
        for method in contenders:
            same = method is baseline and self._runs_in_default_form(method)
            own = timing if same else _timing(self._default_form(method, deadline))
            won = own.status == Status.CONVERGED and own.time < deadline
            if won or deadline == math.inf:
                name = "serial Newton in our default form" if method is NEWTON else None
                best = None if same else Rival(name or method.serial.name, own)
                deadline = own.time if won else deadline
        return best

    def serial_name(self, method: Method) -> str:
        if method is MULTISPLIT:
            return "the unsplit problem on one node"
        other_form = self.options.get("as_published") and not self._follows_study(method)
        return f"{serial_title(method)} on one node{' (our default form)' if other_form else ''}"

    def _follows_study(self, method: Method) -> bool:
        return method is self.method and not method.serial.best

    def _runs_in_default_form(self, baseline: Method) -> bool:
        if not self._follows_study(baseline):
            return True
        usual = baseline.settle({}, False)
        form = self.settings.keys() - {"tol", "max_iterations", *TASK}
        return all(self.settings[name] == usual[name] for name in form)

    def _default_form(self, method: Method, deadline: float = math.inf) -> list[Run]:
        shared = only(self.options, "on", "time_limit") | {"tol": self._accuracy()}
        if method is NEWTON:  # it is not charged for a projection that the study does not make
            shared |= {"project": False} | only(self.settings, *TASK)
        return self._runs(method, shared | dict(method.serial.options), deadline)

    @cached_property
    def _own_serial(self) -> list[Run]:
        options = {name: value for name, value in self.options.items() if name != "grid_rows"}
        return self._runs(self.method, options | dict(self.method.serial.options))

    def _accuracy(self) -> float:
        """The tolerance of the optimality check that matches the study's own stopping rule."""
        if self.settings.get("stopping") == "paper":
            run = self._own_serial[0]
            if run.status == Status.CONVERGED:
                return max(_optimality(self.problem, run), TIGHTEST)
        return float(self.settings["tol"])

    def _runs(
        self, method: Method, options: dict[str, Any], deadline: float = math.inf
    ) -> list[Run]:
        once = partial(
            watched_solve, self.problem, method.name, self.checkpoint, deadline, **options
        )
        first = once()
        wanted = self.repeats or (1 if first.trace.clock == "modelled" else 3)
        return [first, *(once() for _ in range(wanted - 1))]


def _refuse_fixed_blocks(options: dict[str, Any]) -> None:
    own_weights = not isinstance(options.get("weights"), str | None)
    if own_weights or options.get("splittings") is not None or options.get("form") == "additive":
        raise ValueError(
            "speedup_study varies the number of blocks, which your own weights, splittings or "
            "the additive form would fix. Leave that option out."
        )


def _estimate(run: Run) -> Estimate | None:
    formula = FORMULAS.get(run.options["layout"])
    if formula and run.status == Status.CONVERGED:
        with suppress(ValueError):  # a run may be over before its first Newton step
            return Estimate(
                formula, newton_estimates(run.trace), run.options["hessian"] != "implicit"
            )
    return None


def _optimality(problem: Problem, run: Run) -> float:
    if isinstance(problem, LCP):
        return problem.optimality(run.x).residual
    assert isinstance(problem, Program)  # only their methods have a rule of the paper's own
    return problem.optimality(run.x, run.multipliers, run.bound_multipliers).residual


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
