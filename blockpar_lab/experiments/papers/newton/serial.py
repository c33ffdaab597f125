"""Table 1, at full size on this computer, with the paper's two values of β."""

import gc
import time
from collections.abc import Iterator
from statistics import mean, median
from typing import NamedTuple

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Pair,
    Table,
    rounded,
    spread,
)
from blockpar_lab.experiments.papers.newton.published import TABLE_1, Size
from blockpar_lab.experiments.papers.newton.runs import CLOSE, run_newton, steps_in
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems.examples.wide import WideLP, wide_lp
from blockpar_lab.runtime.cluster.resources import free_memory

BETAS = (1, 100)  # of Table 1, and of the other tables
LARGE = 1e7  # entries, above which one seed must do
PATIENCE = {1: LARGE, 100: 5e7}  # the most entries for each β, unless the full table is asked for
ENTRY_BYTES, COLUMN_BYTES = 40, 100  # at the peak of a run, measured and rounded up
EXACT = 1e-9  # relative error of an objective that is optimal


class Trial(NamedTuple):
    size: Size
    beta: int
    seed: int = 0


class Solution(NamedTuple):
    converged: bool
    steps: int
    first: int  # steps in the first maximisation
    residuals: tuple[float, float, float]
    seconds: float  # measured wall time
    errors: list[float]  # of the objective after each step, relative to the known optimum
    shortened: int  # steps that Armijo's rule cut
    without_search: bool | None  # whether full steps converge; None if that was not tried


Solutions = dict[Trial, Solution | str]  # a string says why the run was skipped


def trials(seeds: int) -> Iterator[Trial]:
    for size in TABLE_1:
        for seed in range(seeds if size.entries <= LARGE else 1):
            yield from (Trial(size, beta, seed) for beta in BETAS)


def obstacle(trial: Trial, full: bool) -> str | None:
    size = trial.size
    needed, free = ENTRY_BYTES * size.entries + COLUMN_BYTES * size.columns, free_memory()
    if needed > free:
        return f"the memory limit leaves {free / 1e9:.1f} GB of the {needed / 1e9:.1f} GB needed"
    if not full and size.entries > PATIENCE[trial.beta]:
        return "too long to run without --full"
    return None


def attempt(trial: Trial, full: bool) -> Solution | str:
    gc.collect()  # an earlier run may still hold its copy of A
    if reason := obstacle(trial, full):
        return reason
    problem = wide_lp(*trial.size, seed=trial.seed)
    start = time.perf_counter()
    run = run_newton(problem, beta=trial.beta, hessian="implicit")
    seconds = time.perf_counter() - start
    converged, without_search = run.status == Status.CONVERGED, None
    shortened = sum(step.tau < 1 for step in run.details["steps"][: steps_in(run, 2)])
    if trial.beta == BETAS[1] and (full or trial.size.entries <= LARGE):
        without_search = _full_steps_converge(problem, run)
    counts = converged, run.iterations, steps_in(run, 1)
    rest = _errors(problem, run), shortened, without_search
    return Solution(*counts, run.details["residuals"], seconds, *rest)


def _full_steps_converge(problem: WideLP, searched: Run) -> bool:
    if any(step.tau < 1 for step in searched.details["steps"]):
        gc.collect()
        allowed = 3 * searched.iterations
        searched = run_newton(problem, step="full", hessian="implicit", max_iterations=allowed)
    return searched.status == Status.CONVERGED


def _errors(problem: WideLP, run: Run) -> list[float]:
    best = float(problem.c @ problem.known_x)
    return [abs(record.objective / best - 1) for record in list(run.history)[1:]]


def _rows(solutions: Solutions, beta: int) -> dict[Size, list[Solution]]:
    """The seeds of each row that was run."""
    rows: dict[Size, list[Solution]] = {}
    for trial, found in solutions.items():
        if trial.beta == beta and isinstance(found, Solution):
            rows.setdefault(trial.size, []).append(found)
    return rows


def _steps(size: Size, seeds: list[Solution]) -> Pair:
    solved = all(seed.converged for seed in seeds)
    return Pair(TABLE_1[size][0], mean(seed.steps for seed in seeds) if solved else None)


def _residuals(size: Size, seeds: list[Solution]) -> list[Pair]:
    ours = map(median, zip(*(seed.residuals for seed in seeds), strict=True))
    theirs = TABLE_1[size][1].residuals
    return [Pair(a, rounded(b, 2)) for a, b in zip(theirs, ours, strict=True)]


def _tables(solutions: Solutions) -> list[Table]:
    work: list[tuple[str | Pair, ...]] = []
    accuracy: list[tuple[str | Pair, ...]] = []
    skipped: dict[str, list[str]] = {}
    for size, beta in ((size, beta) for size in TABLE_1 for beta in BETAS):
        names, theirs = (str(size), str(beta)), TABLE_1[size][1].seconds
        if not (seeds := _rows(solutions, beta).get(size)):
            reason = str(solutions[Trial(size, beta)])
            skipped.setdefault(reason, []).append(f"{size} at β = {beta}")
            work.append((*names, "0", "skipped", "", ""))
            continue
        first, wall = mean(seed.first for seed in seeds), median(seed.seconds for seed in seeds)
        timing = Pair(theirs, rounded(wall, 2))
        work.append((*names, str(len(seeds)), _steps(size, seeds), f"{first:.3g}", timing))
        accuracy.append((*names, *_residuals(size, seeds)))
    note = (
        "The published figures are all for β = 1. Steps are means, and times medians. Their wall "
        "time is MATLAB's on a 2 GHz Celeron. Ours is this computer's, and we multiply by the "
        "active columns in place of forming H, so the times do not compare."
    )
    note += "".join(f" Skipped, as {why}: {'; '.join(own)}." for why, own in skipped.items())
    header = "m × n × ρ", "β", "seeds", "Newton steps", "in first max.", "measured wall (s)"
    return [
        Table("Table 1: one processor, at full size", header, work, note),
        Table(
            "Table 1, continued: the residuals (24)",
            ("m × n × ρ", "β", "Δ1", "Δ2", "Δ3"),
            accuracy,
            "Medians. They depend on when a run stops, and the paper gives no tolerances.",
        ),
    ]


def _agreement(solutions: Solutions) -> list[Claim]:
    rows, faster = (_rows(solutions, beta) for beta in BETAS)
    steps = {size: _steps(size, seeds) for size, seeds in rows.items()}
    first = [mean(seed.first for seed in seeds) for seeds in rows.values()]
    growth = {
        f"Δ{k} of {size}": (pair.ours or 0) / (pair.published or 1)
        for size, seeds in rows.items()
        for k, pair in enumerate(_residuals(size, seeds), 1)
    }
    return [
        Claim(
            "With β = 1 the method takes 8 to 12 Newton steps (Table 1).",
            {str(size): pair.within(CLOSE) for size, pair in steps.items()},
            f"Ours take {spread((pair.ours for pair in steps.values()), '.0f')}, of which "
            f"{spread(first, '.0f')} in the first maximisation. With β = 100 they take "
            f"{spread((_steps(*row).ours for row in faster.items()), '.0f')}.",
        ),
        Claim(
            "The residuals are as small as in Table 1 (we allow ten times).",
            {name: value <= 10 for name, value in growth.items()},
            f"With β = 1 ours are {spread(growth.values(), '.3g')} times theirs.",
        ),
    ]


def _remarks(solutions: Solutions) -> list[Claim]:
    low, high = (_rows(solutions, beta) for beta in BETAS)
    left, left_low = (
        {size: max(s.errors[s.first - 1] for s in seeds) for size, seeds in rows.items()}
        for rows in (high, low)
    )
    tried = {size: seeds for size, seeds in high.items() if seeds[0].without_search is not None}
    cut = [seed.shortened for seeds in high.values() for seed in seeds]
    large = {size: seeds[0] for size, seeds in high.items() if size.entries > LARGE}
    solved = "; ".join(f"{size} in {found.steps} steps" for size, found in large.items())
    return [
        Claim(
            "One processor solves LPs of 50 million entries or more (Table 1).",
            {str(size): found.converged for size, found in large.items()},
            f"With β = 100: {solved}.",
        ),
        Claim(
            "β = 100 exceeds β*, so one maximisation solves the LP (Section 5).",
            {str(size): error <= EXACT for size, error in left.items()},
            f"In Table 1 the objective is then off by {spread(left.values(), '.0e')}"
            f", and with β = 1 by {spread(left_low.values(), '.0e')}. We allow {EXACT:g}.",
        ),
        Claim(
            "Full Newton steps suffice, without a search (Section 4.1).",
            {str(size): all(s.without_search for s in seeds) for size, seeds in tried.items()},
            "A case holds if, with β = 100, full steps converge within three times as many. In all "
            f"our rows of Table 1, Armijo's rule shortens {spread(cut, 'd')} steps of the first "
            "two maximisations.",
        ),
    ]


def _chart(size: Size, runs: dict[int, Solution]) -> Chart:
    curves = {
        f"β = {beta}": {float(k): max(error, 1e-16) for k, error in enumerate(found.errors, 1)}
        for beta, found in runs.items()
    }
    title = ", and ".join(f"{found.steps} steps with β = {beta}" for beta, found in runs.items())
    return Chart(
        title,
        f"m × n × ρ = {size}, seed 0. The error jumps as a new maximisation begins.",
        "Newton step",
        "relative error of the objective",
        curves,
        marks={"published steps, for β = 1": TABLE_1[size][0]},
        x_scale="linear",
    )


def findings(solutions: Solutions) -> Findings:
    low, high = (_rows(solutions, beta) for beta in BETAS)
    both = [size for size in low if size in high]
    charts = [_chart(size, {1: low[size][0], 100: high[size][0]}) for size in both]
    return Findings(
        [*_agreement(solutions), *_remarks(solutions)],
        _tables(solutions),
        [Figure("Table 1: β = 1 against β = 100", [*charts])],
    )
