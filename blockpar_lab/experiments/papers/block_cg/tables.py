"""Tables 1 to 5, published beside ours, and what our additions do to two of them."""

from collections.abc import Mapping

import numpy as np

from blockpar_lab.experiments.papers.block_cg import published
from blockpar_lab.experiments.papers.block_cg.published import Size
from blockpar_lab.experiments.papers.block_cg.runs import Case, Results, efficiency, problem
from blockpar_lab.experiments.papers.findings import Pair, Table, shown

RULES = {"decreasing": "rule (5.2)", "fixed": "fixed 1e-7", "adaptive": "adaptive (ours)"}
COUNTS, TIMES = ("major", "inner", "total"), ("total", "master", "busy", "communication")


def size_pairs(name: str, size: Size) -> list[Pair]:
    """Ours are read off the generated matrix."""
    made = problem(name, 0)
    assert made.row_blocks is not None
    blocks = int(made.row_blocks.max()) + (name in published.TABLE_1)
    parts = [made.A[np.flatnonzero(made.row_blocks == block)] for block in range(blocks)]
    rows, width = parts[0].shape[0], max(int(np.ptp(part.indices)) + 1 for part in parts)
    ours = blocks, rows, width, 100 * parts[0].nnz / (rows * width), *made.A.shape
    return [Pair(*both) for both in zip(size, ours, strict=True)]


def sizes(title: str, table: Mapping[str, Size], note: str = "") -> Table:
    header = "problem", "Q", "block rows", "block columns", "density %", "m", "n"
    return Table(title, header, [(n, *size_pairs(n, size)) for n, size in table.items()], note)


def table_2_pairs(results: Results, inner: str, workers: int) -> list[Pair]:
    ours = results[Case("QP12", workers, inner=inner)]
    theirs = published.TABLE_2.get((inner, workers), (None,) * 3)
    return [Pair(value, ours.get(field)) for value, field in zip(theirs, COUNTS, strict=True)]


def table_3_pairs(results: Results, workers: int) -> list[Pair]:
    ours, theirs = results[Case("QP17", workers)], published.TABLE_3[workers]
    return [Pair(value, ours.get(field)) for value, field in zip(theirs, TIMES, strict=True)]


def table_5_pairs(results: Results) -> dict[Case, Pair]:
    return {
        (case := Case(name, workers)): Pair(value, efficiency(results, case))
        for name, row in published.TABLE_5.items()
        for workers, value in row.items()
    }


def _inner_rules(results: Results) -> Table:
    return Table(
        "Table 2: inner stopping rules on QP12",
        ("rule", "workers", "major iterations", "inner iterations", "time (s)"),
        [(RULES[r], str(w), *table_2_pairs(results, r, w)) for r in RULES for w in (2, 8)],
        "Inner iterations are summed over the workers. The adaptive rule is not in the paper.",
    )


def _time_details(results: Results) -> Table:
    def sparse(workers: int) -> str:
        return shown(results[Case("QP17", workers, sparse_messages=True)].time)

    return Table(
        "Table 3: where the time goes on QP17, in seconds",
        ("workers", "total", "master's x", "busiest worker", "communication", "sparse total"),
        [(str(w), *table_3_pairs(results, w), sparse(w)) for w in published.TABLE_3],
        "The model is fitted to the totals. As in the paper, communication is what is left of "
        "the total, waiting included. The last column is ours with sparse messages.",
    )


def _efficiencies(results: Results) -> Table:
    def adaptive(case: Case) -> str:
        return shown(efficiency(results, case._replace(inner="adaptive")))

    pairs = table_5_pairs(results).items()
    return Table(
        "Table 5: efficiency against serial PCG",
        ("problem", "nodes p", "efficiency", "with the adaptive rule"),
        [(case.name, str(case.workers + 1), pair, adaptive(case)) for case, pair in pairs],
        "A prediction: nothing is fitted to this table. In both of our columns the baseline is "
        "one block on one node under rule (5.2).",
    )


def all_tables(results: Results) -> list[Table]:
    misprint = "The published m of QP26 is a misprint: 15 × 256 + 1,024 = 4,864."
    return [
        sizes("Table 1: the staircase problems", published.TABLE_1),
        _inner_rules(results),
        _time_details(results),
        sizes("Table 4: the block-angular problems", published.TABLE_4, misprint),
        _efficiencies(results),
    ]
