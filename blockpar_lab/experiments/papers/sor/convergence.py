"""Theorems 2.1, 2.2 and 3.6, and the line search of Algorithms 2.3 and 3.4."""

from collections.abc import Callable
from functools import partial

import numpy as np

from blockpar_lab.experiments.papers.findings import Claim, Findings, Table
from blockpar_lab.experiments.papers.sor import runs, specimens
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.papers.sor.runs import Results, attempt, iterations_cell
from blockpar_lab.experiments.papers.values import spread
from blockpar_lab.problems import LCP

KINDS = {
    "definite": specimens.definite,
    "singular": specimens.singular,
    "indefinite": specimens.indefinite,
}
SWEEPS = {"K = L": "forward", "K = U": "backward", "K = 0": "jacobi"}
EARLY = (20, 40, 60)  # iterations at which the size of z is taken


def theorem_2_1(results: Results) -> Findings:
    cases, rows = {}, []
    for kind, build in KINDS.items():
        for sweep, order in SWEEPS.items():
            splits = [Split(build(seed), order=order) for seed in results.seeds]
            omegas = [0.75 * split.limit() for split in splits]
            found = list(map(attempt, splits, omegas))
            cases[f"{kind} M, {sweep}"] = all(run.solved and run.descends for run in found)
            lowest = spread((np.linalg.eigvalsh(split.M)[0] for split in splits), "z.1f")
            gamma = spread(map(Split.gamma, splits, omegas))
            worst = f"{max(run.error for run in found):.0e}"
            rows.append((kind, lowest, sweep, spread(omegas), gamma, iterations_cell(found), worst))
    header = "M", "λmin(M)", "sweep", "ω", "γ of (5)", "iterations", "worst error"
    note = f"{specimens.ROWS} variables, one block. ω is three quarters of the limit of (5)."
    escape = attempt(Split(specimens.runaway()), 1.8, max_iterations=10)
    yield Claim(
        "Under (5), limit points solve the LCP for any symmetric M (Theorem 2.1).",
        cases,
        "A case also needs f never to rise. A limit point need not exist: on an indefinite 2 × 2 "
        f"problem that has a solution, 10 sweeps at ω = 1.8 take z to {escape.z.max():.0e}.",
    )
    yield Table("Theorem 2.1: any symmetric M", header, rows, note)


def theorem_2_2(results: Results) -> Findings:
    """Test Theorem 2.2, and Theorem 3.6, which says the same of a problem in blocks."""
    kinds: dict[str, Callable[[int], LCP]] = {
        "rank 10 of 40": specimens.singular,
        "ring, solvable": specimens.ring,
        "ring, no solution": partial(specimens.ring, push=0.1),
    }
    cases, rows, without = {}, [], []
    for kind, build in kinds.items():
        for blocks in (1, 4):
            splits = [Split(build(seed), blocks) for seed in results.seeds]
            found = [attempt(split, _moderate(split)) for split in splits]
            meets = all(split.meets_8() for split in splits)
            if meets:
                cases[f"{kind}, k = {blocks}"] = runs.all_solved(found)
            elif blocks == 1:
                without.append(f"{kind}: {sum(run.solved for run in found)} of {len(found)}")
            sizes = [f"{_size_after(splits, iterations):.2f}" for iterations in EARLY]
            rows.append(
                (kind, "yes" if meets else "no", str(blocks), *sizes, iterations_cell(found))
            )
    header = "M", "(8)", "blocks", *(f"‖z‖∞ after {k}" for k in EARLY), "iterations"
    yield Claim(
        "With M semidefinite and (8), the iterates stay bounded (Theorems 2.2 and 3.6).",
        cases,
        f"They even converge. Runs that converge without (8): {'; '.join(without)}.",
    )
    title, note = "Theorems 2.2 and 3.6: singular M", "ω is three quarters of bound (15). Means."
    yield Table(title, header, rows, note)


def _moderate(split: Split) -> float:
    return 0.75 * runs.bounds(split).safe


def _size_after(splits: list[Split], iterations: int) -> float:
    found = [attempt(split, _moderate(split), max_iterations=iterations) for split in splits]
    return float(np.mean([run.z.max() for run in found]))


def line_search(results: Results) -> Findings:
    cases, rows, gains = {}, [], []
    for kind, build in KINDS.items():
        for blocks in (1, 4):
            splits = [Split(build(seed), blocks) for seed in results.seeds]
            omegas = [runs.INSIDE * runs.bounds(split).safe for split in splits]
            plain = list(map(attempt, splits, omegas))
            searched = list(map(partial(attempt, line_search=True), splits, omegas))
            cases[f"{kind} M, k = {blocks}"] = all(run.solved and run.descends for run in searched)
            gains += runs.ratios(searched, plain)
            cells = spread(omegas), iterations_cell(plain), iterations_cell(searched)
            rows.append((kind, str(blocks), *cells))
    header = "M", "blocks", "ω", "iterations without", "with"
    note = (
        f"ω is {runs.INSIDE} of bound (15). We go to the lowest feasible point on the step's line."
    )
    yield Claim(
        "A line search after each sweep keeps the convergence (Algorithms 2.3 and 3.4).",
        cases,
        f"It takes {spread(gains)} times as many iterations.",
    )
    yield Table("Algorithms 2.3 and 3.4: a line search", header, rows, note)
