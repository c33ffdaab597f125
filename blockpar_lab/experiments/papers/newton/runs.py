"""The runs on the model of the cluster. Each is done once, on the first seed."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from blockpar_lab.experiments.papers.findings import quotient
from blockpar_lab.experiments.papers.newton.published import SIZE_OF, TIMES, Size, Times
from blockpar_lab.experiments.papers.newton.scale import (
    MVC,
    ONE_SPEED,
    Scale,
    Speeds,
    forming_time,
    times_of,
)
from blockpar_lab.experiments.theory.estimates import NewtonEstimates, newton_estimates
from blockpar_lab.experiments.watching import carry_on, watched_solve
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems import LinearProgram, wide_lp
from blockpar_lab.runtime import Simulator
from blockpar_lab.runtime.backend import whole_traces

TOLERANCE = 1e-8
MAX_STEPS = 300
FACTOR = 20  # leaves 250 rows for the 64 nodes of Table 3
CLOSE = 0.2


def run_newton(problem: LinearProgram, **options: Any) -> Run:
    """As published, but for the last test.

    The paper gives no tolerances for its rule, which is absolute. Near the rounding error it is met
    by luck or never, so the problem's own relative check decides.
    """
    usual = {"stopping": "optimality", "tol": TOLERANCE, "max_iterations": MAX_STEPS}
    return watched_solve(problem, "newton", carry_on, as_published=True, **usual | options)


def steps_in(run: Run, maximisations: int) -> int:
    return sum(step.outer <= maximisations for step in run.details["steps"])


class Case(NamedTuple):
    scale: Scale
    layout: str
    nodes: int
    hessian: str = "rebuild"

    @classmethod
    def of(cls, layout: str, nodes: int, hessian: str = "rebuild") -> "Case":
        """On the problem of the layout's table. On one node those three layouts are the same."""
        size = SIZE_OF["cellular" if layout == "cyclic" else layout]
        same = nodes == 1 and layout in SIZE_OF
        return cls(Scale(size, FACTOR), "column" if same else layout, nodes, hessian)


class Outcome(NamedTuple):
    """Seconds are modelled, for the full size."""

    times: Times
    forming: float
    residuals: tuple[float, float, float]
    unfitted: float  # the total, with one speed for all flops
    estimates: NewtonEstimates | None  # these two are for one node only
    unfitted_estimates: NewtonEstimates | None


Results = dict[Case, Outcome | None]  # None if the run failed; a skipped case is absent


class Bench:
    """Holds one problem at a time, so cases are best given problem by problem."""

    def __init__(self) -> None:
        self._held: tuple[Size, LinearProgram, int] | None = None

    @cached_property
    def speeds(self) -> Speeds:
        """The only fit: to the one-processor column of Table 2."""
        case = Case.of("column", 1)
        return case.scale.fitted(self.run(case).trace, TIMES["column"][1])

    def run(self, case: Case) -> Run:
        problem, steps = self._problem(case.scale.small)
        options = {"layout": case.layout, "blocks": case.nodes, "hessian": case.hessian}
        with whole_traces():  # the replay needs every span, and `reproduce` has checked for room
            return run_newton(problem, on=Simulator(MVC), max_iterations=steps, **options)

    def measure(self, case: Case) -> Outcome | None:
        speeds = self.speeds
        with _no_collection():
            run = self.run(case)
            if run.status != Status.CONVERGED:
                return None
            trace = case.scale.enlarged(run.trace, ONE_SPEED)
            unfitted, plain = trace.duration, newton_estimates(trace) if case.nodes == 1 else None
            del trace  # two of them may not fit
            trace = case.scale.enlarged(run.trace, speeds)
            estimates = newton_estimates(trace) if case.nodes == 1 else None
            found = times_of(trace), forming_time(trace), run.details["residuals"]
            del run, trace
        return Outcome(*found, unfitted, estimates, plain)

    def _problem(self, size: Size) -> tuple[LinearProgram, int]:
        """With the steps of two maximisations, which give x and then u (Theorems 1 and 2).

        Later steps only stir rounding errors, and their number would differ between layouts.
        """
        if self._held is None or self._held[0] != size:
            problem = wide_lp(*size)
            self._held = size, problem, steps_in(run_newton(problem, hessian="implicit"), 2)
        return self._held[1:]


@contextmanager
def _no_collection() -> Iterator[None]:
    """The collector would go through a trace of a million spans again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
            gc.collect()


def seconds(results: Results, case: Case, part: str = "total") -> float | None:
    outcome = results[case]
    if outcome is None:
        return None
    return float(getattr(outcome.times if part in Times._fields else outcome, part))


def ratio(results: Results, above: Case, below: Case, part: str = "total") -> float | None:
    return quotient(seconds(results, above, part), seconds(results, below, part))


def speedup(results: Results, layout: str, nodes: int, part: str = "total") -> float | None:
    """Against the same layout on one node."""
    return ratio(results, Case.of(layout, 1), Case.of(layout, nodes), part)


def counts(results: Results, layout: str) -> list[int]:
    """The numbers of nodes in the layout's table, as far as they were run."""
    table = TIMES["cellular" if layout == "cyclic" else layout]
    return [nodes for nodes in table if Case.of(layout, nodes) in results]
