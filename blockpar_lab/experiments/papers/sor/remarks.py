"""Remarks 3.2, 3.3 and 3.7: a node for each block, loose coupling, and an ω for each block."""

from itertools import pairwise

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table
from blockpar_lab.experiments.papers.sor import runs, specimens
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.papers.sor.ranges import PARALLEL, QP12
from blockpar_lab.experiments.papers.sor.runs import INSIDE, Results, all_solved, attempt
from blockpar_lab.experiments.papers.values import at_most, listed, spread
from blockpar_lab.problems import coupled_lcp

COUPLINGS = (0.001, 0.01, 0.1, 1.0, 10.0)
STEPS = 10  # too few to converge, which would make any two methods agree
SAME = 1e-12


def _chains(coupling: float, seed: int = 0, blocks: int = 4) -> Split:
    return Split(coupled_lcp(coupling, 4, 10, seed=seed), blocks)


def remark_3_2(results: Results) -> Findings:
    """Test that k nodes follow formula (14). The other studies use one node, and rely on this."""
    gaps, from_serial = {}, []
    for blocks in (2, 4, 8):
        from_formula = []
        for problem in map(specimens.definite, results.seeds):
            split = Split(problem, blocks)
            omega = INSIDE * runs.bounds(split).safe
            z = attempt(split, omega, workers=blocks, max_iterations=STEPS).z
            from_formula.append(_gap(z, split.iterate(omega, STEPS)))
            from_serial.append(_gap(z, Split(problem).iterate(omega, STEPS)))
        gaps[f"k = {blocks}"] = max(from_formula)
    yield Claim(
        "k nodes that share z after each sweep carry out iteration (14) (Remark 3.2).",
        at_most(gaps, SAME),
        f"After {STEPS} iterations on 2, 4 and 8 simulated nodes, z is within "
        f"{max(gaps.values()):.0e} of the formula, and at least {min(from_serial):.0e} away from "
        "serial SOR.",
    )


def _gap(z: Vector, reference: Vector) -> float:
    return float(np.abs(z - reference).max() / np.abs(reference).max())


def remark_3_3(results: Results) -> Findings:
    splits = {coupling: _chains(coupling) for coupling in COUPLINGS}  # M is the same for any seed
    safe = {coupling: runs.bounds(split).safe for coupling, split in splits.items()}
    loose = COUPLINGS[0]
    cases = {
        "uncoupled, the bound is 2": runs.bounds(_chains(0)).safe == 2,
        "uncoupled, blocks change no iterate": all(map(_same_as_serial, results.seeds)),
        "it rises as the coupling falls": all(a > b for a, b in pairwise(safe.values())),
        "loosely coupled, ω = 1.95 is safe and works": safe[loose] > 1.95
        and all_solved(attempt(_chains(loose, seed), 1.95) for seed in results.seeds),
    }
    yield Claim(
        "Bound (15) is 2 for uncoupled blocks, and near 2 for loose coupling (Remark 3.3).",
        cases,
        f"With ties of stiffness {listed(safe, 'g')} it is {listed(safe.values(), '.3f')}.",
    )
    chart = Chart(
        f"At a coupling of {loose:g}, bound (15) is {safe[loose]:.3f}",
        "Four chains of ten unit springs, one to a block, with ties from each chain to the next.",
        "stiffness of the ties between blocks",
        "distance below ω = 2",
        {
            "bound (15)": {coupling: 2 - bound for coupling, bound in safe.items()},
            "limit of (5)": {coupling: 2 - split.limit() for coupling, split in splits.items()},
        },
    )
    yield Figure("Remark 3.3: loose coupling", [chart])


def _same_as_serial(seed: int) -> bool:
    one, four = (attempt(_chains(0, seed, k), 1.9, max_iterations=STEPS).z for k in (1, 4))
    return _gap(four, one) <= SAME


def remark_3_7(results: Results) -> Findings:
    kinds = {name: PARALLEL[name] for name in (QP12, "dense in 4 blocks")} | {
        "chains, tight ties": lambda seed: _chains(1.0, seed),
        "chains, loose ties": lambda seed: _chains(0.01, seed),
    }
    safe, faster, gains, rows = {}, {}, {}, []
    for name, build in kinds.items():
        splits = list(map(build, results.seeds))
        omegas = [tuple(INSIDE * bound for bound in runs.bounds(s).per_block) for s in splits]
        separate = list(map(attempt, splits, omegas))
        common = list(map(attempt, splits, map(min, omegas)))
        safe[name] = all_solved(separate) and min(map(Split.gamma, splits, omegas)) > 0
        gains[name] = runs.ratios(separate, common)
        faster[name] = all(gain is not None and gain < 1 for gain in gains[name])
        ends = spread(map(min, omegas)), spread(map(max, omegas))
        counts = runs.iterations_cell(common), runs.iterations_cell(separate), spread(gains[name])
        rows.append((name, *ends, *counts))
    header = "problem", "common ω", "largest ω_j", "iterations", "with ω_j", "ratio"
    note = f"Each ω is {INSIDE} of its bound, (15) or (17)."
    every = spread(gain for by_seed in gains.values() for gain in by_seed)
    yield Claim(
        "Each block may have its own ω, below bound (17) (Remark 3.7).",
        safe,
        "A case needs (5) to hold, by its least eigenvalue, and every run to converge.",
    )
    yield Claim(
        "Those larger steps save iterations (our reading of Remark 3.7).",
        faster,
        f"They take {every} times as many. The paper promises only larger steps.",
    )
    yield Table("Remark 3.7: an ω for each block", header, rows, note)
