"""What splitting gains over the unsplit solver, on one processor and on several."""

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE
from blockpar_lab.experiments.papers.multisplit.published import TABLE_4
from blockpar_lab.experiments.papers.multisplit.runs import MODEL, ORDERS, MultisplitCase, Results
from blockpar_lab.experiments.papers.values import Curve, above, greatest, quotient, spread, text

BASELINE = "over the unsplit solver on one node"
Series = dict[str, list[MultisplitCase]]  # the cases of each curve, by its name


def _speedup(results: Results, case: MultisplitCase, field: str = "seconds") -> float | None:
    return results.ratio(case.unsplit, case, field)


def _serial(results: Results, kind: str) -> Series:
    return {
        f"{case.problem}, {name}": [case.split(p, order) for p in results.scope.splits(case)[1:]]
        for case in results.scope.problems(kind)
        for order, name in ORDERS.items()
    }


def _parallel(results: Results) -> Series:
    """Give each block a worker. The worse constrained problem is left out, as it takes long."""
    return {
        case.problem: [case._replace(blocks=p, workers=p) for p in results.scope.workers]
        for case in results.scope.problems(FREE, CONSTRAINED)[:-1]
    }


def _curves(results: Results, series: Series) -> dict[str, Curve]:
    return {
        name: {case.blocks: _speedup(results, case) for case in series[name]} for name in series
    }


def _best(results: Results, series: Series) -> dict[str, float | None]:
    return {name: greatest(curve.values()) for name, curve in _curves(results, series).items()}


def _one_processor(results: Results) -> Findings:
    splits = [p for p in results.scope.blocks[1:] if p <= results.scope.some]
    newton = {  # the paper's times are for this solver
        f"{case.problem}, tnc": [case._replace(blocks=p, solver="tnc") for p in splits]
        for case in results.scope.problems(FREE)
    }
    best = _best(results, _serial(results, FREE) | newton)
    yield Claim(
        "Splitting pays even on one processor (Table 1).",
        above(best, 1),
        f"At the best p the speedup is {spread(best.values())} {BASELINE}. A solver's work here is "
        "about proportional to n, so small blocks save little, and each iteration repeats them. "
        "The model has no cache or paging, so it cannot show a gain from those.",
    )
    series = _serial(results, CONSTRAINED)
    best = _best(results, series)
    local = (
        greatest(quotient(_speedup(results, case, "evaluations"), 1 / case.blocks) for case in row)
        for row in series.values()
    )
    yield Claim(
        "With constraints too, splitting pays on one processor (Table 2).",
        above(best, 1),
        f"At the best p the speedup is {spread(best.values())}. This test is unfair to the paper, "
        "which used the matrices' structure: each of our blocks evaluates the whole penalty. If "
        f"that cost 1/p as much, the counts of evaluations would give {spread(local)}.",
    )
    for kind in (FREE, CONSTRAINED):
        columns = list(_serial(results, kind).values())
        rows = zip(*columns, strict=True)
        yield Table(
            f"Speedup from splitting alone, on one node: {kind}, n = {columns[0][0].size:,}",
            ("blocks", *(column[0].heading for column in columns)),
            [(f"{row[0].blocks:,}", *(text(_speedup(results, c)) for c in row)) for row in rows],
            f"Each is {BASELINE}, {MODEL}. Below 1, splitting loses.",
        )


def _several_processors(results: Results) -> Findings:
    def cell(case: MultisplitCase) -> str:
        over_one_node = results.ratio(case._replace(workers=1), case)
        return f"{text(_speedup(results, case))} ({text(over_one_node)})"

    series = _parallel(results)
    best = _best(results, series)
    yield Claim(
        "On several processors splitting beats the unsplit solver (Tables 3 and 4).",
        above(best, 1),
        f"The best speedup {BASELINE}: "
        + "; ".join(f"{text(gain)} for {name}" for name, gain in best.items())
        + ". The master limits it, as it evaluates all of f to search and to test.",
    )
    efficiency = {
        name: greatest(quotient(gain, p) for p, gain in curve.items())
        for name, curve in _curves(results, series).items()
    }
    yield Claim(
        "The speedup is superlinear (abstract and Table 3).",
        above(efficiency, 1),
        f"At the best p it is {spread(efficiency.values())} times the number of workers. To "
        "exceed that, splitting would have to pay on one processor.",
    )
    peak = max(TABLE_4, key=TABLE_4.__getitem__)
    yield Table(
        "Speedup with one block for each worker, and a master",
        ("workers", *series),
        [(str(row[0].workers), *map(cell, row)) for row in zip(*series.values(), strict=True)],
        f"Each is {BASELINE}, and in brackets over the same split on one node; {MODEL}. The "
        "paper's Table 4, measured on a constrained problem of n = 16,384, is sublinear too: it "
        f"peaks at {TABLE_4[peak]} on {peak} processors.",
    )


def _charts(results: Results) -> Findings:
    scope, serial, parallel = results.scope, _serial(results, FREE), _parallel(results)
    peaks = [text(greatest(_best(results, series).values())) for series in (serial, parallel)]
    note = f"Speedup {BASELINE}, {MODEL}."
    one = Chart(
        f"On one node, the best split runs at {peaks[0]} times the unsplit speed",
        note,
        "blocks",
        "speedup, modelled",
        _curves(results, serial),
        bounds={"all": dict.fromkeys(scope.blocks[1:], 1.0)},
        bound_name="unsplit",
    )
    several = Chart(
        f"On up to {scope.workers[-1]} workers, the speedup reaches {peaks[1]}",
        note,
        "workers, with one block each",
        "speedup, modelled",
        _curves(results, parallel),
        bounds={"all": {p: p for p in scope.workers}},
        bound_name="linear",
    )
    yield Figure("Speedup on one processor and on several", [one, several])


STUDIES = _one_processor, _several_processors, _charts
