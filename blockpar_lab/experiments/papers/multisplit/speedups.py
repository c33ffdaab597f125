"""What splitting gains over the unsplit solver, on one processor and on several."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Table,
    above,
    figure,
    quotient,
    spread,
)
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE
from blockpar_lab.experiments.papers.multisplit.published import TABLE_4
from blockpar_lab.experiments.papers.multisplit.runs import (
    MODEL,
    ORDERS,
    Case,
    Results,
    Scope,
    greatest,
    ratio,
    speedup,
)

BASELINE = "over the unsplit solver on one node"
Curves = dict[str, dict[float, float | None]]


def _serial(scope: Scope, *kinds: str) -> dict[str, list[Case]]:
    return {
        f"{own.problem}, {name}": [own.split(p, order) for p in scope.splits(own)[1:]]
        for own in scope.problems(*kinds)
        for order, name in ORDERS.items()
    }


def _newton(scope: Scope) -> dict[str, list[Case]]:
    """The paper's times are for this solver."""
    splits = [p for p in scope.blocks[1:] if p <= scope.some]
    return {
        f"{own.problem}, tnc": [own._replace(blocks=p, solver="tnc") for p in splits]
        for own in scope.problems(FREE)
    }


def _parallel(scope: Scope) -> dict[str, list[Case]]:
    """Of the constrained problems only the better, as they take long."""
    return {
        own.problem: [own._replace(blocks=p, workers=p) for p in scope.workers]
        for own in scope.problems(FREE, CONSTRAINED)[:-1]
    }


def cases(scope: Scope) -> Iterator[Case]:
    for series in (_serial(scope, FREE, CONSTRAINED), _newton(scope), _parallel(scope)):
        for group in series.values():
            yield from (group[0].unsplit, *group, *(case._replace(workers=1) for case in group))


def _curves(results: Results, series: dict[str, list[Case]]) -> Curves:
    return {
        name: {case.blocks: speedup(results, case) for case in group}
        for name, group in series.items()
    }


def _best(curves: Curves) -> dict[str, float | None]:
    return {name: greatest(curve.values()) for name, curve in curves.items()}


def _alone(results: Results, scope: Scope) -> Claim:
    best = _best(_curves(results, _serial(scope, FREE) | _newton(scope)))
    return Claim(
        "Splitting pays even on one processor (Table 1).",
        above(best, 1),
        f"At the best p the speedup is {spread(best.values())} {BASELINE}. A solver's work here is "
        "about proportional to n, so small blocks save little, and each iteration repeats them. "
        "The model has no cache or paging, so it cannot show a gain from those.",
    )


def _alone_constrained(results: Results, scope: Scope) -> Claim:
    series = _serial(scope, CONSTRAINED)
    best = _best(_curves(results, series))
    local = (
        greatest(quotient(speedup(results, case, "evaluations"), 1 / case.blocks) for case in group)
        for group in series.values()
    )
    return Claim(
        "With constraints too, splitting pays on one processor (Table 2).",
        above(best, 1),
        f"At the best p the speedup is {spread(best.values())}. This test is unfair to the paper, "
        "which used the matrices' structure: each of our blocks evaluates the whole penalty. If "
        f"that cost 1/p as much, the counts of evaluations would give {spread(local)}.",
    )


def _together(results: Results, scope: Scope) -> list[Claim]:
    series = _parallel(scope)
    curves = _curves(results, series)
    efficiency = {
        name: greatest(quotient(gain, p) for p, gain in curve.items())
        for name, curve in curves.items()
    }
    best = _best(curves)
    return [
        Claim(
            "On several processors splitting beats the unsplit solver (Tables 3 and 4).",
            above(best, 1),
            f"The best speedup {BASELINE}: "
            + "; ".join(f"{figure(gain)} for {name}" for name, gain in best.items())
            + ". The master limits it, as it evaluates all of f to search and to test.",
        ),
        Claim(
            "The speedup is superlinear (abstract and Table 3).",
            above(efficiency, 1),
            f"At the best p it is {spread(efficiency.values())} times the number of workers. To "
            "exceed that, splitting would have to pay on one processor.",
        ),
    ]


def _serial_table(results: Results, scope: Scope, kind: str) -> Table:
    problem, series = scope.problems(kind)[0], _serial(scope, kind)
    curves, splits = _curves(results, series), scope.splits(problem)[1:]
    return Table(
        f"Speedup from splitting alone, on one node: {kind}, n = {problem.size:,}",
        ("blocks", *(group[0].heading for group in series.values())),
        [(f"{p:,}", *(figure(curve[p]) for curve in curves.values())) for p in splits],
        f"Each is {BASELINE}, {MODEL}. Below 1, splitting loses.",
    )


def _parallel_table(results: Results, scope: Scope) -> Table:
    def cell(case: Case) -> str:
        own = ratio(results, case._replace(workers=1), case)
        return f"{figure(speedup(results, case))} ({figure(own)})"

    series, peak = _parallel(scope), max(TABLE_4, key=TABLE_4.__getitem__)
    rows = zip(*series.values(), strict=True)
    return Table(
        "Speedup with one block for each worker, and a master",
        ("workers", *series),
        [(str(row[0].workers), *map(cell, row)) for row in rows],
        f"Each is {BASELINE}, and in brackets over the same split on one node; {MODEL}. The "
        "paper's Table 4, measured on a constrained problem of n = 16,384, is sublinear too: it "
        f"peaks at {TABLE_4[peak]} on {peak} processors.",
    )


def _charts(results: Results, scope: Scope) -> list[Chart]:
    alone, together = _curves(results, _serial(scope, FREE)), _curves(results, _parallel(scope))
    peaks = [figure(greatest(_best(curves).values())) for curves in (alone, together)]
    note = f"Speedup {BASELINE}, {MODEL}."
    return [
        Chart(
            f"On one node, the best split runs at {peaks[0]} times the unsplit speed",
            note,
            "blocks",
            "speedup, modelled",
            alone,
            bounds={"all": dict.fromkeys(scope.blocks[1:], 1.0)},
            bound_name="unsplit",
        ),
        Chart(
            f"On up to {scope.workers[-1]} workers, the speedup reaches {peaks[1]}",
            note,
            "workers, with one block each",
            "speedup, modelled",
            together,
            bounds={"all": {p: p for p in scope.workers}},
            bound_name="linear",
        ),
    ]


def findings(results: Results, scope: Scope) -> Findings:
    tables = [_serial_table(results, scope, kind) for kind in (FREE, CONSTRAINED)]
    return Findings(
        [_alone(results, scope), _alone_constrained(results, scope), *_together(results, scope)],
        [*tables, _parallel_table(results, scope)],
        [Figure("Speedup on one processor and on several", [*_charts(results, scope)])],
    )
