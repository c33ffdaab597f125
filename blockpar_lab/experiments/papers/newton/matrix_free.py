"""Table 5, and when the matrix-free layout gains from more nodes."""

from blockpar_lab.experiments.papers.findings import Claim, Findings, Pair, Table, agreement
from blockpar_lab.experiments.papers.newton.published import TABLE_5, LpSize
from blockpar_lab.experiments.papers.newton.runs import ClusterCase, Results
from blockpar_lab.experiments.papers.newton.scale import Scale
from blockpar_lab.experiments.papers.values import above, rounded, shown, spread

FACTOR = 200
NODES = 16
# The paper does not say which m it found small. These three leave every node as many rows.
FACTOR_BY_ROWS = {160: 10, 1_600: 50, 16_000: 100}


def _case(size: LpSize, factor: int, nodes: int) -> ClusterCase:
    return ClusterCase(Scale(size, factor, stored=False), "matrix-free", nodes, "implicit")


TABLE = {size: _case(size, FACTOR, nodes) for size, (nodes, _) in TABLE_5.items()}
SERIES = [_case(LpSize(m, 1_000_000, 0.01), factor, NODES) for m, factor in FACTOR_BY_ROWS.items()]


def _speedups(results: Results, cases: list[ClusterCase]) -> dict[ClusterCase, float | None]:
    """Return the speedup over one node, for each case that there is memory for."""
    allowed = (case for case in cases if case.nodes <= results.scope.most_nodes)
    return {case: results.ratio(case._replace(nodes=1), case, "total") for case in allowed}


def _time(results: Results, case: ClusterCase) -> Pair:
    theirs = TABLE_5.get(case.scale.full)
    return Pair(theirs[1].seconds if theirs else None, results[case].total)


def _tables(results: Results) -> Findings:
    times: list[tuple[str | Pair, ...]] = []
    accuracy: list[tuple[str | Pair, ...]] = []
    for case, gain in _speedups(results, [*SERIES, *TABLE.values()]).items():
        full, residuals = case.scale.full, results[case].residuals
        names = str(full), str(case.scale.small), str(case.nodes)
        times.append((*names, _time(results, case), shown(rounded(gain))))
        if residuals and full in TABLE_5:
            accuracy.append((str(full), *TABLE_5[full][1].beside(residuals)))
    yield Table(
        "Table 5: the matrix-free layout",
        ("m × n × ρ", "run on", "nodes", "time (s)", "speedup"),
        times,
        "Nothing is fitted to this table: all its flops have the sparse speed from Table 2. "
        "The speedup is over the same layout on one node. The first three rows are our own.",
    )
    yield Table(
        "Table 5, continued: the residuals (24)",
        ("m × n × ρ", "Δ1", "Δ2", "Δ3"),
        accuracy,
        "Ours are those of the small problems, so they get no verdict.",
    )


def _claims(results: Results) -> Findings:
    large, small = _speedups(results, list(TABLE.values())), _speedups(results, SERIES)
    times = {str(case.scale.full): _time(results, case) for case in large}
    yield agreement("The times of the matrix-free layout (Table 5).", times)
    yield Claim(
        "For large m the matrix-free layout can beat one node (Section 5).",
        above({str(case.scale.full): gain for case, gain in large.items()}, 1),
        f"Its speedup is {spread(large.values(), '.1f')}.",
    )
    series = (f"{shown(rounded(small[case]))} at m = {case.scale.full.rows:,}" for case in small)
    yield Claim(
        "For small m it can lose to one node (Section 5).",
        {"some m": any(gain and gain < 1 for gain in small.values())} if small else {},
        f"On {NODES} nodes its speedup is {', '.join(series)}.",
    )


STUDIES = _tables, _claims
