"""The runs of a speedup study: the baseline, the serial method to beat, and the parallel ones."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import median
from typing import Any, NamedTuple

from blockpar_lab.experiments.theory.layout import counts_that_fit, cut_of
from blockpar_lab.experiments.theory.shares import GRADIENT_NAMES, RULE_NAMES
from blockpar_lab.experiments.watching import (
    Checkpoint,
    chosen_method,
    only,
    suitable_methods,
    watched_solve,
)
from blockpar_lab.methods import Run, Status
from blockpar_lab.methods.api import ONE_BLOCK, Method
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.methods.liu_storey.options import resolve
from blockpar_lab.methods.multisplit import MULTISPLIT
from blockpar_lab.methods.newton import NEWTON
from blockpar_lab.partition import natural_block_count
from blockpar_lab.problems import LCP, Problem, Program, Unconstrained
from blockpar_lab.runtime import Trace

TIGHTEST = 1e-12  # a run may hit the solution exactly, which cannot be asked of another
USUAL_COUNTS = (2, 4, 8, 16)  # for the methods that need no natural blocks
TASK = ("start", "project")  # the options of newton that say which solution is wanted


class Spent(NamedTuple):
    """Where the time of a run went. The first three are means over the nodes, and add up to 1."""

    busy: float = 0.0
    message: float = 0.0
    idle: float = 0.0
    serial: float = 0.0  # the share of all work that lies in phases which only one node has

    @classmethod
    def of(cls, trace: Trace) -> "Spent":
        totals = [sum(column) for column in zip(*trace.node_times(), strict=True)]
        seconds: dict[str, float] = defaultdict(float)
        nodes = defaultdict(set)
        for phase in trace.phases:
            seconds[phase.name] += phase.end - phase.start
            nodes[phase.name].add(phase.node)
        alone = sum(seconds[name] for name in seconds if len(nodes[name]) == 1)
        busy, message, idle = (own / (sum(totals) or 1) for own in totals)
        return cls(busy, message, idle, alone / (sum(seconds.values()) or 1))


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
    spent: Spent = Spent()  # in the first repeat
    projected_spent: Spent = Spent()

    @property
    def time(self) -> float:
        return median(self.times)

    def projected(self) -> "Timing":
        if not self.projected_times:
            raise ValueError("A run was too long for its trace, so it cannot be projected.")
        return self._replace(
            times=self.projected_times, oversubscribed=False, spent=self.projected_spent
        )


class Rival(NamedTuple):
    """The best serial method, where the baseline is another."""

    name: str
    timing: Timing


def doubling_counts(problem: Problem) -> tuple[int, ...]:
    """2, 4, 8, … workers, up to twice the problem's natural blocks, but at least up to 8."""
    most = min(max(2 * natural_block_count(problem), 8), problem.rows)
    return tuple(2**power for power in range(1, most.bit_length())) or (1,)


def serial_title(method: Method) -> str:
    """What to call the method on one node, also in a study of another."""
    if method.serial is ONE_BLOCK:
        return f"serial {method.title or method.name}"
    return method.serial.name


@dataclass
class Timer:
    """Makes the runs of a study, each as often as it is to be repeated."""

    problem: Problem
    method: Method
    options: dict[str, Any]
    repeats: int | None
    checkpoint: Checkpoint

    @cached_property
    def settings(self) -> dict[str, Any]:
        own = {name: value for name, value in self.options.items() if self.method.has(name)}
        settled = self.method.settle(own, self.options.get("as_published", False))
        if self.method is LIU_STOREY and isinstance(self.problem, Unconstrained):
            settled = resolve(settled, self.problem)  # some depend on others
        return settled

    def usual_counts(self) -> tuple[int, ...]:
        if self.method is NEWTON:  # it cuts A by its layout, and knows of no natural blocks
            return counts_that_fit(self.problem, USUAL_COUNTS, self.settings) or (1,)
        if self.method in (MULTISPLIT, LIU_STOREY):
            return tuple(count for count in USUAL_COUNTS if count <= self.problem.rows) or (1,)
        return doubling_counts(self.problem)

    def parallel(self, workers: int) -> Timing:
        # In Gauss–Seidel order, multisplit would otherwise give all blocks to one worker.
        team = {"workers": workers} if self.method is MULTISPLIT else {}
        timing = timing_of(self._runs(self.method, self.options | team | {"blocks": workers}))
        if self.method is not NEWTON:
            return timing
        cut = cut_of(self.problem, timing.nodes, self.settings)
        return timing._replace(grid=(len(cut.rows), len(cut.columns)))

    def serial(self, method: Method) -> list[Run]:
        return self._own_serial if self._follows_study(method) else self._default_form(method)

    def rival(self, baseline: Method, timing: Timing) -> Rival | None:
        """The faster of serial SOR and, where `solve` would choose it, newton's default form."""
        if self.method is LIU_STOREY:
            return self._with_exact_gradient()
        contenders = [own for own in suitable_methods(self.problem) if own.serial.best]
        if chosen_method(self.problem, None) is NEWTON:
            contenders.insert(0, NEWTON)  # first, as its time spares SOR thousands of sweeps
        best, deadline = None, math.inf
        for method in contenders:
            same = method is baseline and self._runs_in_default_form(method)
            own = timing if same else timing_of(self._default_form(method, deadline))
            won = own.status == Status.CONVERGED and own.time < deadline
            if won or deadline == math.inf:
                name = "serial Newton in our default form" if method is NEWTON else None
                best = None if same else Rival(name or method.serial.name, own)
                deadline = own.time if won else deadline
        return best

    def serial_name(self, method: Method) -> str:
        if method is MULTISPLIT:
            return "the unsplit problem on one node"
        if method is self.method is LIU_STOREY:
            rule, gradient = self.settings["rule"], self.settings["gradient"]
            return f"serial {RULE_NAMES[rule]} with {GRADIENT_NAMES[gradient]} on one node"
        other_form = self.options.get("as_published") and not self._follows_study(method)
        return f"{serial_title(method)} on one node{' (our default form)' if other_form else ''}"

    def _with_exact_gradient(self) -> Rival | None:
        """Whoever has a gradient need not share out differences. It stops by the study's rule."""
        if self.settings["gradient"] == "given" or getattr(self.problem, "grad", None) is None:
            return None
        options = only(self.options, "on", "time_limit") | only(self.settings, "stopping", "tol")
        runs = self._runs(LIU_STOREY, options)
        return Rival(f"serial LSA with {GRADIENT_NAMES['given']}", timing_of(runs))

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


def _optimality(problem: Problem, run: Run) -> float:
    if isinstance(problem, LCP | Unconstrained):
        return problem.optimality(run.x).residual
    assert isinstance(problem, Program)  # only their methods have a rule of the paper's own
    return problem.optimality(run.x, run.multipliers, run.bound_multipliers).residual


def timing_of(runs: list[Run]) -> Timing:
    worst = next((run for run in runs if run.status != Status.CONVERGED), runs[0])
    times = tuple(run.time for run in runs)
    workers, trace = worst.options["workers"], worst.trace
    timing = Timing(workers, trace.nodes, worst.status, worst.iterations, times)
    timing = timing._replace(spent=Spent.of(runs[0].trace))
    if trace.clock != "measured":
        return timing
    if any(run.trace.dropped for run in runs):
        return timing._replace(oversubscribed=trace.oversubscribed)
    traces = [run.trace.projected() for run in runs]
    return timing._replace(
        oversubscribed=trace.oversubscribed,
        projected_times=tuple(own.iterations[-1].time if own.iterations else 0.0 for own in traces),
        projected_spent=Spent.of(traces[0]),
    )
