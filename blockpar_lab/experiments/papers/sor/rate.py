"""Theorem 4.2: the rate at which x nears the solution of least norm as ε falls."""

import math
from collections.abc import Iterable
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table
from blockpar_lab.experiments.papers.sor.exact_lp import ExactLP
from blockpar_lab.experiments.papers.sor.least_norm import DISTANCE, LPS
from blockpar_lab.experiments.papers.sor.runs import Results, run_sor
from blockpar_lab.experiments.papers.sor.specimens import small_lp
from blockpar_lab.experiments.papers.values import spread
from blockpar_lab.methods.sor.convergence import Stage

ALGORITHMS = {"3.1": False, "3.4": True}  # whether it has a line search
START = 1.5  # times ε̄. From much higher, (24) reaches rounding before ε is small enough.
ARRIVED = 1e-8  # a path that levels off further away may still have a steep fit


class StageRates(NamedTuple):
    """Holds the factors by which ε (μ) and the residual (ν) must fall from stage to stage."""

    mu: float
    nu: float

    def __str__(self) -> str:
        return f"μ = {self.mu:g}, ν = {self.nu:g}"

    @property
    def promised(self) -> float:
        return self.nu / math.sqrt(self.mu)

    @property
    def first(self) -> int:
        """Return the ī of (28), for which we take the first stage with ε ≤ ε̄."""
        return math.ceil(math.log(1 / START, self.mu))


SCHEDULES = (StageRates(0.8, 0.7), StageRates(0.5, 0.6), StageRates(0.25, 0.3))


class Trajectory(NamedTuple):
    """Holds the stages of a run for as long as they meet (26), which sor drops near the end."""

    schedule: StageRates
    distances: list[float]
    residuals: list[float]
    iterations: int

    @classmethod
    def of(cls, lp: ExactLP, schedule: StageRates, line_search: bool) -> "Trajectory":
        options = schedule._asdict() | {"epsilon": START * lp.threshold, "max_iterations": 20_000}
        run = run_sor(lp.problem, blocks=2, line_search=line_search, **options)
        stages: list[Stage] = []
        for stage in run.details["stages"]:
            if stages and stage.residual > schedule.nu * stages[-1].residual:
                break
            stages.append(stage)
        distances, residuals = [lp.distance(s.x) for s in stages], [s.residual for s in stages]
        return cls(schedule, distances, residuals, stages[-1].iterations if stages else 0)

    @property
    def rate(self) -> float | None:
        return _fitted_rate(self.distances[self.schedule.first :])

    @property
    def last(self) -> float:
        return self.distances[-1] if self.distances else math.inf

    @property
    def keeps_promise(self) -> bool:
        """Say whether x arrives at the promised rate, or too soon to show any rate."""
        fast = self.rate is None or self.rate <= self.schedule.promised
        return fast and self.last <= ARRIVED

    def bound(self) -> dict[float, float]:
        """Return the right side of (28), with the δ that makes it exact at ī."""
        first, tail = self.schedule.first, self.distances[self.schedule.first :]
        return {first + i: tail[0] * self.schedule.promised**i for i in range(len(tail))}


def _fitted_rate(values: list[float]) -> float | None:
    """Fit the factor from one value to the next by least squares. It takes three values.

    Some δ fits (28) to any finite run, so only the slope can be tested.
    """
    if len(values) < 3 or min(values) <= 0:
        return None
    return math.exp(np.polyfit(range(len(values)), np.log(values), 1)[0])


def theorem_4_2(results: Results) -> Findings:
    lps = [ExactLP(small_lp(seed)) for seed in results.seeds]
    paths = {
        (name, schedule): [Trajectory.of(lp, schedule, ALGORITHMS[name]) for lp in lps]
        for name, schedule in product(ALGORITHMS, SCHEDULES)
    }
    cases = {f"Algorithm {name}, {rates}": _holds(paths[name, rates]) for name, rates in paths}
    yield Claim(
        "The error falls by ν/√μ or faster from one ε to the next (Theorem 4.2).",
        cases,
        f"The promised factors are {spread(schedule.promised for schedule in SCHEDULES)}, and the "
        f"fitted ones {_rates(chain(*paths.values()))}. The rate "
        "counts values of ε, and says nothing of the sweeps that each one takes.",
    )
    yield Table(
        "Theorem 4.2: the factor from one ε to the next",
        ("algorithm", "schedule", "ν/√μ", "of the error", "of (24)", "last error", "iterations"),
        [(name, str(schedule), *_cells(by_seed)) for (name, schedule), by_seed in paths.items()],
        f"{LPS}, 2 blocks, ω below (15). ε starts at {START:g} ε̄, and the error is fitted from ε̄ "
        f"down. A case also needs a last error below {ARRIVED:g}. sor tests (26) only now and "
        "then, so (24) falls faster than ν asks, which favours the theorem.",
    )
    chart = _chart([paths["3.1", schedule][0] for schedule in SCHEDULES])
    yield Figure("Theorem 4.2: a falling ε", [chart])


def _holds(paths: list[Trajectory]) -> bool:
    return all(path.keeps_promise for path in paths) and any(path.rate for path in paths)


def _rates(paths: Iterable[Trajectory]) -> str:
    return spread((path.rate for path in paths), absent="too short")


def _cells(paths: list[Trajectory]) -> tuple[str, ...]:
    return (
        f"{paths[0].schedule.promised:.2f}",
        _rates(paths),
        spread((_fitted_rate(path.residuals) for path in paths), absent="too short"),
        f"{max(path.last for path in paths):.0e}",
        spread((path.iterations for path in paths), ",d"),
    )


def _chart(paths: list[Trajectory]) -> Chart:
    kept = sum(path.keeps_promise for path in paths)
    return Chart(
        f"The error falls at the rate (28) or faster in {kept} of {len(paths)} schedules",
        f"Algorithm 3.1 in 2 blocks; {LPS}; seed 0. Each bound starts where ε passes ε̄.",
        f"stage i, in which ε is {START:g} ε̄ times μ to the power i",
        DISTANCE,
        {str(path.schedule): dict(enumerate(path.distances)) for path in paths},
        bounds={str(path.schedule): path.bound() for path in paths},
        x_scale="linear",
    )
