"""Whole runs: Table 1, and what the paper says about minima, iterations and restarts."""

from collections.abc import Iterator
from dataclasses import replace

from blockpar_lab.experiments.papers.findings import CLOSE, Claim, Findings, Pair, Table, agreement
from blockpar_lab.experiments.papers.liu_storey import runs
from blockpar_lab.experiments.papers.liu_storey.published import ALGORITHMS, PLSA, PLSH, TABLE_1
from blockpar_lab.experiments.papers.liu_storey.runs import ERRATIC, MODEL, LiuStoreyCase, Results
from blockpar_lab.experiments.papers.values import at_most, rounded, shown, spread

RESTARTS = 2  # an absolute difference, as these counts are too small for a relative one
SUITABLE = 2.5  # Table 1's own worst ratio of iterations is 82 / 35
BORDERLINE = "penalty-2"  # rounding moves its counts by up to 2, which can bring them within 20%


def _pairs(results: Results, case: LiuStoreyCase) -> list[Pair]:
    """Pair the iterations, restarts and seconds of Table 1 with ours."""
    return list(map(Pair, _published(results, case), _numbers(results, case)))


def _published(results: Results, case: LiuStoreyCase) -> tuple[int, int, float]:
    """Look a case up in Table 1. The scope's two large sizes stand for the paper's two."""
    size = 800 if case.size == results.scope.large[0] else 1000
    return TABLE_1[case.algorithm, case.problem, size]


def _numbers(results: Results, case: LiuStoreyCase) -> tuple[float | None, ...]:
    return results[case].iterations, results[case].restarts, rounded(results[case].seconds)


def _minima(results: Results) -> Findings:
    for algorithm in ALGORITHMS:
        counts = {case.label: results[case].iterations for case in results.scope.whole(algorithm)}
        yield Claim(
            f"{algorithm} always finds a minimum (Section 4).",
            {label: count is not None for label, count in counts.items()},
            f"It takes {spread(counts.values(), 'd')} iterations.",
        )


def _iterations(results: Results) -> Findings:
    for algorithm in ALGORITHMS:
        cases = results.scope.large_cases(algorithm)
        claim = agreement(
            f"The iteration counts of {algorithm} (Table 1), to {CLOSE:.0%}.",
            {case.label: _pairs(results, case)[0] for case in cases},
            "Such counts depend heavily on the line search.",
        )
        yield replace(claim, erratic=runs.erratic(results, cases, (*ERRATIC, BORDERLINE)))


def _restarts(results: Results) -> Findings:
    gaps = {}
    for case in results.scope.large_cases(PLSA) + results.scope.large_cases(PLSH):
        ours, (_, theirs, _) = results[case].restarts, _published(results, case)
        gaps[f"{case.algorithm}, {case.label}"] = None if ours is None else abs(ours - theirs)
    yield Claim(
        f"The counts of restarts (Table 1), to within {RESTARTS}.",
        at_most(gaps, RESTARTS),
        f"They differ by {spread(gaps.values(), 'd')}.",
    )


def _suitable(results: Results) -> Findings:
    cases = results.scope.whole(PLSH)
    ratios = {case.label: results.ratio(case.with_plsa, case, "iterations") for case in cases}
    yield Claim(
        f"Formulas (5) to (7) suit every problem (we allow {SUITABLE:g} times PLSH's iterations).",
        at_most(ratios, SUITABLE),
        f"PLSA takes {spread(ratios.values())} times as many; in Table 1, up to 2.34 times.",
        erratic=[label for label in runs.erratic(results, cases) if ratios[label]],
    )


def _tables(results: Results) -> Findings:
    def cells(case: LiuStoreyCase) -> Iterator[str | Pair]:
        if case in scope.large_cases(case.algorithm):
            return iter(_pairs(results, case))
        return (f"{shown(value)} | not run" for value in _published(results, case))

    scope = results.scope
    for algorithm in ALGORITHMS:
        every = [case._replace(algorithm=algorithm) for case in scope.large_cases(PLSA)]
        yield Table(
            f"Table 1: {algorithm} on {scope.nodes[-1]} nodes",
            ("problem", "n", "NI", "NR", "seconds: measured | modelled"),
            [(case.row_name, str(case.size), *cells(case)) for case in every],
            "NI counts iterations, and NR restarts. The published seconds are CPU time measured on "
            f"a Cray C92. Ours are {MODEL}, and nothing is fitted.",
        )
    columns = (f"{name} {what}" for name in ALGORITHMS for what in ("NI", "NR", "seconds"))
    rows = [
        (case.row_name, *map(shown, _numbers(results, case.with_plsa) + _numbers(results, case)))
        for case in scope.small_cases(PLSH)
    ]
    title = f"At a smaller size: n = {scope.small[0]}, on one node"
    note = f"The paper has no table for this size. Seconds are {MODEL}."
    yield Table(title, ("problem", *columns), rows, note)


STUDIES = _minima, _iterations, _restarts, _suitable, _tables
