"""Remarks 3.3 and 3.7: loosely coupled blocks, and an ω for each block."""

from itertools import pairwise

import numpy as np

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table, spread
from blockpar_lab.experiments.papers.sor import runs
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.papers.sor.ranges import PARALLEL, QP12
from blockpar_lab.experiments.papers.sor.runs import INSIDE, all_solved, attempt, iterations_cell
from blockpar_lab.problems import coupled_lcp

COUPLINGS = (0.001, 0.01, 0.1, 1.0, 10.0)


def _chains(coupling: float, seed: int = 0, blocks: int = 4) -> Split:
    return Split(coupled_lcp(coupling, 4, 10, seed=seed), blocks)


def remark_3_3(seeds: range) -> Findings:
    splits = {coupling: _chains(coupling) for coupling in COUPLINGS}  # M is the same for any seed
    safe = {coupling: runs.bounds(split).safe for coupling, split in splits.items()}
    loose = COUPLINGS[0]
    cases = {
        "uncoupled, the bound is 2": runs.bounds(_chains(0)).safe == 2,
        "uncoupled, blocks change no iterate": all(map(_same_as_serial, seeds)),
        "it rises as the coupling falls": all(a > b for a, b in pairwise(safe.values())),
        "loosely coupled, ω = 1.95 is safe and works": safe[loose] > 1.95
        and all_solved(attempt(_chains(loose, seed), 1.95) for seed in seeds),
    }
    claim = Claim(
        "Bound (15) is 2 for uncoupled blocks, and near 2 for loosely coupled ones (Remark 3.3).",
        cases,
        f"It is {', '.join(f'{bound:.3f} at {coupling:g}' for coupling, bound in safe.items())}.",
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
    return Findings([claim], figures=[Figure("Remark 3.3: loose coupling", [chart])])


def _same_as_serial(seed: int) -> bool:
    one, four = (attempt(_chains(0, seed, k), 1.9, max_iterations=10).z for k in (1, 4))
    return bool(np.allclose(one, four, rtol=1e-10))


def remark_3_7(seeds: range) -> Findings:
    kinds = {name: PARALLEL[name] for name in (QP12, "dense in 4 blocks")} | {
        "chains, tight ties": lambda seed: _chains(1.0, seed),
        "chains, loose ties": lambda seed: _chains(0.01, seed),
    }
    safe, faster, gains, rows = {}, {}, {}, []
    for name, build in kinds.items():
        splits = list(map(build, seeds))
        omegas = [tuple(INSIDE * bound for bound in runs.bounds(s).per_block) for s in splits]
        own, common = (
            list(map(attempt, splits, omegas)),
            list(map(attempt, splits, map(min, omegas))),
        )
        safe[name] = all_solved(own) and min(map(Split.gamma, splits, omegas)) > 0
        gains[name] = runs.ratios(own, common)
        faster[name] = all(gain is not None and gain < 1 for gain in gains[name])
        ends = spread(map(min, omegas)), spread(map(max, omegas))
        counts = iterations_cell(common), iterations_cell(own), spread(gains[name])
        rows.append((name, *ends, *counts))
    header = "problem", "common ω", "largest ω_j", "iterations", "with ω_j", "ratio"
    note = f"Each ω is {INSIDE} of its bound, (15) or (17)."
    every = spread(gain for own_gains in gains.values() for gain in own_gains)
    claims = [
        Claim("Each block may have its own ω, below bound (17) (Remark 3.7).", safe, ""),
        Claim(
            "Those larger steps save iterations (our reading of Remark 3.7).",
            faster,
            f"They take {every} times as many. The paper promises only larger steps.",
        ),
    ]
    return Findings(claims, [Table("Remark 3.7: an ω for each block", header, list(rows), note)])
