"""One run of newton as published, and its replay on the model of the paper's cluster."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

from blockpar_lab.experiments.papers.harness import Measurements
from blockpar_lab.experiments.papers.newton.published import SIZE_OF, TIMES, LpSize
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


def run_newton(problem: LinearProgram, **options: Any) -> Run:
    """Run newton as published, but let the problem's relative check decide when to stop.

    The paper gives no tolerances for its rule, which is absolute. Near the rounding error it is met
    by luck or never.
    """
    usual = {"stopping": "optimality", "tol": TOLERANCE, "max_iterations": MAX_STEPS}
    return watched_solve(problem, "newton", carry_on, as_published=True, **usual | options)


def steps_in(run: Run, maximisations: int) -> int:
    """Count the Newton steps in the first few maximisations."""
    return sum(step.outer <= maximisations for step in run.details["steps"])


class NewtonScope(NamedTuple):
    """Says which runs there is time and memory for."""

    full: bool  # add the long runs of Table 1, and try the two unbuilt ideas on more nodes
    most_nodes: int


class ClusterOutcome(NamedTuple):
    """Holds a run's modelled seconds, for the full size. All are None if it failed."""

    total: float | None = None
    linear: float | None = None
    rest: float | None = None
    forming: float | None = None  # of H, on the busiest node
    unfitted: float | None = None  # the total, with one speed for all flops
    residuals: tuple[float, float, float] | None = None
    estimates: NewtonEstimates | None = None  # these two are for one node only
    unfitted_estimates: NewtonEstimates | None = None


class ClusterCase(NamedTuple):
    """Describes one run of Tables 2 to 5, which is made on a shrunk problem with seed 0."""

    scale: Scale
    layout: str
    nodes: int
    hessian: str = "rebuild"

    @classmethod
    def of(cls, layout: str, nodes: int, hessian: str = "rebuild") -> "ClusterCase":
        """Use the problem of the layout's table. On one node those three layouts are the same."""
        size = SIZE_OF["cellular" if layout == "cyclic" else layout]
        same = nodes == 1 and layout in SIZE_OF
        return cls(Scale(size, FACTOR), "column" if same else layout, nodes, hessian)

    def run(self) -> Run:
        problem, steps = _problem(self.scale.small)
        options = {"layout": self.layout, "blocks": self.nodes, "hessian": self.hessian}
        with whole_traces():  # the replay needs every span, and the scope has left room for them
            return run_newton(problem, on=Simulator(MVC), max_iterations=steps, **options)

    def measure(self) -> ClusterOutcome:
        """Make the run, and replay it at full size: with one speed, and with the fitted two."""
        speeds = fitted_speeds()
        with _no_collection():
            run = self.run()
            if run.status != Status.CONVERGED:
                return ClusterOutcome()
            trace = self.scale.enlarged(run.trace, ONE_SPEED)
            unfitted, plain = trace.duration, newton_estimates(trace) if self.nodes == 1 else None
            del trace  # two of them may not fit in memory
            trace = self.scale.enlarged(run.trace, speeds)
            estimates = newton_estimates(trace) if self.nodes == 1 else None
            found = *times_of(trace), forming_time(trace), unfitted, run.details["residuals"]
            del run, trace
        return ClusterOutcome(*found, estimates, plain)


Results = Measurements[Any, NewtonScope]  # the outcomes are of the cluster, or of Table 1


@cache
def fitted_speeds() -> Speeds:
    """Fit the two speeds to the one-processor times of Table 2. Nothing else is fitted."""
    case = ClusterCase.of("column", 1)
    return case.scale.fitted(case.run().trace, TIMES["column"][1])


@lru_cache(maxsize=1)
def _problem(size: LpSize) -> tuple[LinearProgram, int]:
    """Make the problem, and count the steps of two maximisations, which give x and then u.

    Later steps only stir rounding errors, and their number would differ between layouts.
    """
    problem = wide_lp(*size)
    return problem, steps_in(run_newton(problem, hessian="implicit"), 2)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would scan a trace of a million spans again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
            gc.collect()


def speedup(results: Results, layout: str, nodes: int, part: str = "total") -> float | None:
    """Return the speedup of a part of the time, over the same layout on one node."""
    return results.ratio(ClusterCase.of(layout, 1), ClusterCase.of(layout, nodes), part)
