"""Whole runs: Table 1, and what the paper says about minima, iterations and restarts."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Findings,
    Pair,
    Table,
    at_most,
    quotient,
    rounded,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.liu_storey.published import (
    ALGORITHMS,
    NUMBERS,
    PLSA,
    PLSH,
    TABLE_1,
    Entry,
)
from blockpar_lab.experiments.papers.liu_storey.runs import MODEL, Case, Outcome, Results, Scope

AGREES = 0.2
RESTARTS = 2  # counts this small cannot agree to a share
SUITABLE = 2.5  # Table 1's own worst ratio of iterations is 82 / 35


def large_cases(scope: Scope, algorithm: str) -> list[Case]:
    names = [name for name in scope.problems if algorithm == PLSA or name in scope.quick]
    return [Case(name, n, algorithm, scope.nodes[-1]) for name in names for n in scope.large]


def small_cases(scope: Scope, algorithm: str) -> list[Case]:
    """On one node, where the simulator is quickest."""
    return [Case(name, scope.small[0], algorithm) for name in scope.problems]


def whole_cases(scope: Scope, algorithm: str) -> list[Case]:
    return small_cases(scope, algorithm) + large_cases(scope, algorithm)


def rivals(scope: Scope) -> list[tuple[Case, Case]]:
    """PLSA and PLSH, wherever both are run."""
    return [(case._replace(algorithm=PLSA), case) for case in whole_cases(scope, PLSH)]


def cases(scope: Scope) -> Iterator[Case]:
    for algorithm in ALGORITHMS:
        yield from whole_cases(scope, algorithm)


def published(case: Case, scope: Scope) -> Entry:
    """A study at other sizes stands in for those of the paper."""
    return TABLE_1[case.algorithm, case.problem, 800 if case.size == scope.large[0] else 1000]


def _minimum(results: Results, scope: Scope, algorithm: str) -> Claim:
    counts = {case.label: results[case].iterations for case in whole_cases(scope, algorithm)}
    return Claim(
        f"{algorithm} always finds a minimum (Section 4).",
        {label: count is not None for label, count in counts.items()},
        f"It takes {spread(counts.values(), 'd')} iterations.",
    )


def _iterations(results: Results, scope: Scope, algorithm: str) -> Claim:
    pairs = {
        case.label: Pair(published(case, scope).iterations, results[case].iterations)
        for case in large_cases(scope, algorithm)
    }
    ratios = (quotient(pair.ours, pair.published) for pair in pairs.values())
    return Claim(
        f"The iteration counts of {algorithm} (Table 1), to {AGREES:.0%}.",
        {label: pair.within(AGREES) for label, pair in pairs.items()},
        f"Ours are {spread(ratios)} times theirs. Such counts depend heavily on the line search.",
    )


def _restarts(results: Results, scope: Scope) -> Claim:
    gaps = {}
    for case in large_cases(scope, PLSA) + large_cases(scope, PLSH):
        ours, theirs = results[case].restarts, published(case, scope).restarts
        gaps[f"{case.algorithm}, {case.label}"] = None if ours is None else abs(ours - theirs)
    return Claim(
        f"The counts of restarts (Table 1), to within {RESTARTS}.",
        at_most(gaps, RESTARTS),
        f"They differ by {spread(gaps.values(), 'd')}.",
    )


def _suitable(results: Results, scope: Scope) -> Claim:
    ratios = {
        a.label: quotient(results[a].iterations, results[h].iterations) for a, h in rivals(scope)
    }
    return Claim(
        f"Formulas (5) to (7) suit every problem (we allow {SUITABLE:g} times PLSH's iterations).",
        at_most(ratios, SUITABLE),
        f"PLSA takes {spread(ratios.values())} times as many; in Table 1, up to 2.34 times.",
    )


def _figures(outcome: Outcome) -> tuple[float | None, ...]:
    return outcome.iterations, outcome.restarts, rounded(outcome.seconds)


def _name(case: Case) -> str:
    return f"{NUMBERS[case.problem]} {case.problem}"


def _table_1(results: Results, scope: Scope, algorithm: str) -> Table:
    def cells(case: Case) -> Iterator[str | Pair]:
        if case not in results:
            return (f"{shown(value)} | not run" for value in published(case, scope))
        return map(Pair, published(case, scope), _figures(results[case]))

    every = [case._replace(algorithm=algorithm) for case in large_cases(scope, PLSA)]
    return Table(
        f"Table 1: {algorithm} on {scope.nodes[-1]} nodes",
        ("problem", "n", "NI", "NR", "seconds: measured | modelled"),
        [(_name(case), str(case.size), *cells(case)) for case in every],
        "NI counts iterations, and NR restarts. The published seconds are CPU time measured on a "
        f"Cray C92. Ours are {MODEL}, and nothing is fitted.",
    )


def _small_table(results: Results, scope: Scope) -> Table:
    rows = zip(small_cases(scope, PLSA), small_cases(scope, PLSH), strict=True)
    columns = (f"{own} {what}" for own in ALGORITHMS for what in ("NI", "NR", "seconds"))
    return Table(
        f"At a smaller size: n = {scope.small[0]}, on one node",
        ("problem", *columns),
        [(_name(a), *map(shown, _figures(results[a]) + _figures(results[h]))) for a, h in rows],
        f"The paper has no table for this size. Seconds are {MODEL}.",
    )


def findings(results: Results, scope: Scope) -> Findings:
    return Findings(
        [
            *(_minimum(results, scope, own) for own in ALGORITHMS),
            *(_iterations(results, scope, own) for own in ALGORITHMS),
            _restarts(results, scope),
            _suitable(results, scope),
        ],
        [*(_table_1(results, scope, own) for own in ALGORITHMS), _small_table(results, scope)],
    )
