"""Runs of sor as published, judged by a test that is not sor's own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.harness import Measurements
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.papers.values import average, quotient, text
from blockpar_lab.experiments.theory.sor_bounds import SorBounds, sor_bounds
from blockpar_lab.experiments.watching import carry_on, watched_solve
from blockpar_lab.methods import Run
from blockpar_lab.problems import LCP, ByRows

ACCURACY = 1e-6
MAX_ITERATIONS = 3000
INSIDE = 0.95  # the fraction of a bound on ω that is used, as the bounds are strict
Results = Measurements[None, None]  # these studies take only the seeds from it


def run_sor(problem: ByRows, **options: Any) -> Run:
    """Run sor with all blocks on one node, which gives the same iterates without messages."""
    usual = {"as_published": True, "blocks": 1, "workers": 1, "max_iterations": MAX_ITERATIONS}
    return watched_solve(problem, "sor", carry_on, **usual | options)  # type: ignore[arg-type]


class SorOutcome(NamedTuple):
    """Holds the end of one run, and our own judgement of it."""

    z: Vector
    error: float
    iterations: int | None  # None if the run failed
    descends: bool  # f never rose. False for a QP, as its history does not hold f.

    @property
    def solved(self) -> bool:
        return self.iterations is not None


def attempt(split: Split, omega: float | tuple[float, ...], **options: Any) -> SorOutcome:
    run = run_sor(split.problem, blocks=split.blocks, order=split.order, omega=omega, **options)
    z = run.x if isinstance(split.problem, LCP) else run.multipliers
    error = split.error(z)
    iterations = run.iterations if error <= ACCURACY else None
    return SorOutcome(z, error, iterations, _descends(run.history.objective, split.f(z)))


def _descends(f: Vector, last: float) -> bool:
    """Say whether f never rose. sor adds up its changes, so the record must end at the true f."""
    rounding = 1e-10 * abs(last)
    return bool(np.diff(f).max(initial=0.0) <= rounding and abs(f[-1] - last) <= rounding)


def bounds(split: Split) -> SorBounds:
    return sor_bounds(split.problem, split.blocks, order=split.order)


def all_solved(outcomes: Iterable[SorOutcome]) -> bool:
    return all(outcome.solved for outcome in outcomes)


def mean_iterations(outcomes: Iterable[SorOutcome]) -> float | None:
    return average(outcome.iterations for outcome in outcomes)


def iterations_cell(outcomes: Iterable[SorOutcome]) -> str:
    return text(mean_iterations(outcomes), ",.0f")


def ratios(above: Iterable[SorOutcome], below: Iterable[SorOutcome]) -> list[float | None]:
    """Divide the iterations of one list of runs by those of another, seed by seed."""
    return [quotient(a.iterations, b.iterations) for a, b in zip(above, below, strict=True)]
