"""Runs of sor as published, judged by a test that is not sor's own."""

from collections.abc import Iterable
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.theory.sor_bounds import SorBounds, sor_bounds
from blockpar_lab.experiments.watching import carry_on, watched_solve
from blockpar_lab.methods import Run
from blockpar_lab.problems import LCP, ByRows

ACCURACY = 1e-6
MAX_ITERATIONS = 3000
INSIDE = 0.95  # the share of a bound on ω that is used, as the bounds are strict


def run_sor(problem: ByRows, **options: Any) -> Run:
    """All blocks share one node: the iterates are the same, and there are no messages to model."""
    usual = {"as_published": True, "blocks": 1, "workers": 1, "max_iterations": MAX_ITERATIONS}
    return watched_solve(problem, "sor", carry_on, **usual | options)  # type: ignore[arg-type]


class Outcome(NamedTuple):
    z: Vector
    error: float
    iterations: int | None  # None if the run failed
    descends: bool  # f never rose. False for a QP, as its history does not hold f.

    @property
    def solved(self) -> bool:
        return self.iterations is not None


def attempt(split: Split, omega: float | tuple[float, ...], **options: Any) -> Outcome:
    run = run_sor(split.problem, blocks=split.blocks, order=split.order, omega=omega, **options)
    z = run.x if isinstance(split.problem, LCP) else run.multipliers
    error = split.error(z)
    iterations = run.iterations if error <= ACCURACY else None
    return Outcome(z, error, iterations, _descends(run.history.objective, split.f(z)))


def _descends(f: Vector, last: float) -> bool:
    """sor adds up the changes in f, so we trust its record only if that ends at the true value."""
    rounding = 1e-10 * abs(last)
    return bool(np.diff(f).max(initial=0.0) <= rounding and abs(f[-1] - last) <= rounding)


def bounds(split: Split) -> SorBounds:
    return sor_bounds(split.problem, split.blocks, order=split.order)


def all_solved(outcomes: Iterable[Outcome]) -> bool:
    return all(outcome.solved for outcome in outcomes)


def mean_iterations(outcomes: Iterable[Outcome]) -> float | None:
    """A mean says nothing unless every run succeeded."""
    counts = [outcome.iterations for outcome in outcomes]
    return None if None in counts else mean(count or 0 for count in counts)


def iterations_cell(outcomes: Iterable[Outcome]) -> str:
    iterations = mean_iterations(outcomes)
    return "failed" if iterations is None else f"{iterations:,.0f}"


def ratios(above: Iterable[Outcome], below: Iterable[Outcome]) -> list[float | None]:
    """Of the iterations, seed by seed."""
    counts = ((a.iterations, b.iterations) for a, b in zip(above, below, strict=True))
    return [a / b if a and b else None for a, b in counts]
