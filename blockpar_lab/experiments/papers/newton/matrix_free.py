"""Table 5, and when the matrix-free layout gains from more nodes."""

import math
from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Findings,
    Pair,
    Table,
    rounded,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.newton.published import TABLE_5, Size
from blockpar_lab.experiments.papers.newton.runs import CLOSE, Case, Results, ratio, seconds
from blockpar_lab.experiments.papers.newton.scale import Scale

FACTOR = 200
NODES = 16
# The paper does not say which m it found small. These three leave every node as many rows.
FACTOR_BY_ROWS = {160: 10, 1_600: 50, 16_000: 100}


def _case(size: Size, factor: int, nodes: int) -> Case:
    return Case(Scale(size, factor, stored=False), "matrix-free", nodes, "implicit")


TABLE = {size: _case(size, FACTOR, nodes) for size, (nodes, _) in TABLE_5.items()}
SERIES = [_case(Size(m, 1_000_000, 0.01), factor, NODES) for m, factor in FACTOR_BY_ROWS.items()]


def cases(most_nodes: float = math.inf) -> Iterator[Case]:
    """Each with its baseline."""
    for case in (*SERIES, *TABLE.values()):
        if case.nodes <= most_nodes:
            yield from (case._replace(nodes=1), case)


def _speedup(results: Results, case: Case) -> float | None:
    return ratio(results, case._replace(nodes=1), case)


def _time(results: Results, case: Case) -> Pair:
    theirs = TABLE_5.get(case.scale.full)
    return Pair(theirs[1].seconds if theirs else None, seconds(results, case))


def _tables(results: Results, done: list[Case]) -> list[Table]:
    times: list[tuple[str | Pair, ...]] = []
    accuracy: list[tuple[str | Pair, ...]] = []
    for case in done:
        full, outcome = case.scale.full, results[case]
        time, gain = _time(results, case), rounded(_speedup(results, case))
        times.append((str(full), str(case.scale.small), str(case.nodes), time, shown(gain)))
        if outcome and full in TABLE_5:
            both = zip(TABLE_5[full][1].residuals, outcome.residuals, strict=True)
            accuracy.append((str(full), *(Pair(a, rounded(b, 2)) for a, b in both)))
    return [
        Table(
            "Table 5: the matrix-free layout",
            ("m × n × ρ", "run on", "nodes", "time (s)", "speedup"),
            times,
            "Nothing is fitted to this table: all its flops have the sparse speed from Table 2. "
            "The speedup is over the same layout on one node. The first three rows are our own.",
        ),
        Table(
            "Table 5, continued: the residuals (24)",
            ("m × n × ρ", "Δ1", "Δ2", "Δ3"),
            accuracy,
            "Ours are those of the small problems, so they get no verdict.",
        ),
    ]


def _claims(results: Results, done: list[Case]) -> list[Claim]:
    large = [case for case in done if case.scale.full in TABLE_5]
    times = {str(case.scale.full): _time(results, case) for case in large}
    shares = [p.ours / p.published if p.ours and p.published else None for p in times.values()]
    gains = {str(case.scale.full): _speedup(results, case) for case in large}
    small = {case.scale.full.rows: _speedup(results, case) for case in done if case in SERIES}
    series = ", ".join(f"{shown(rounded(gain))} at m = {m:,}" for m, gain in small.items())
    return [
        Claim(
            "The times of the matrix-free layout (Table 5).",
            {name: pair.within(CLOSE) for name, pair in times.items()},
            f"Ours are {spread(shares)} times theirs.",
        ),
        Claim(
            "For large m the matrix-free layout can beat one node (Section 5).",
            {name: (gain or 0) > 1 for name, gain in gains.items()},
            f"Its speedup is {spread(gains.values(), '.1f')}.",
        ),
        Claim(
            "For small m it can lose to one node (Section 5).",
            {"some m": any(gain and gain < 1 for gain in small.values())} if small else {},
            f"On {NODES} nodes its speedup is {series}.",
        ),
    ]


def findings(results: Results) -> Findings:
    done = [case for case in (*SERIES, *TABLE.values()) if case in results]
    return Findings(_claims(results, done), _tables(results, done))
