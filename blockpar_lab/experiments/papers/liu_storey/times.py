"""What the paper says about the times of Table 1: PLSA against PLSH, and one n against another."""

from collections.abc import Mapping

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Findings,
    above,
    at_most,
    quotient,
    spread,
)
from blockpar_lab.experiments.papers.liu_storey.published import (
    ALGORITHMS,
    FALLING,
    NUMBERS,
    PLSA,
    PLSH,
    TABLE_1,
    numbered,
)
from blockpar_lab.experiments.papers.liu_storey.runs import Results, Scope, time_ratio
from blockpar_lab.experiments.papers.liu_storey.solutions import large_cases, rivals

FAR = 10
Growth = Mapping[str, float | None]  # of the time from one large size to the other, by problem


def _faster(results: Results, scope: Scope) -> list[Claim]:
    pairs = rivals(scope)
    gains = {a.label: time_ratio(results, h, a) for a, h in pairs}
    small = [gains[a.label] for a, _ in pairs if a.size not in scope.large]
    large = [gains[a.label] for a, _ in pairs if a.size in scope.large]
    theirs = (
        entry.seconds / TABLE_1[PLSA, name, n].seconds
        for (algorithm, name, n), entry in TABLE_1.items()
        if algorithm == PLSH
    )
    longer = {
        a.label: gains[a.label]
        for a, h in pairs
        if (quotient(results[a].iterations, results[h].iterations) or 0) > 1
    }
    return [
        Claim(
            f"PLSA is far faster than PLSH (Table 1; we ask for {FAR} times at its sizes).",
            above({a.label: gains[a.label] for a, _ in pairs if a.size in scope.large}, FAR),
            f"It is {spread(large, '.0f')} times as fast; in Table 1, {spread(theirs, ',.0f')} "
            f"times. At n = {scope.small[0]} on one node it is {spread(small, '.1f')} times.",
        ),
        Claim(
            "PLSA is faster even where it takes more iterations (Section 4).",
            above(longer, 1) or {"no such run": False},
            f"There it is {spread(longer.values(), '.1f', 'never')} times as fast.",
        ),
    ]


def _growth(results: Results, scope: Scope, algorithm: str) -> Growth:
    low, high = scope.large
    return {
        case.problem: time_ratio(results, case._replace(size=high), case)
        for case in large_cases(scope, algorithm)
        if case.size == low
    }


def _falls(growth: Growth) -> str:
    return numbered(name for name, falls in at_most(growth, 1).items() if falls)


def _published_falls(algorithm: str) -> str:
    low, high = ({name: TABLE_1[algorithm, name, n] for name in NUMBERS} for n in (800, 1000))
    return _falls({name: high[name].seconds / low[name].seconds for name in NUMBERS})


def _by_number(cases: Mapping[str, bool]) -> dict[str, bool]:
    return {numbered([name]): holds for name, holds in cases.items()}


def _with_size(results: Results, scope: Scope) -> list[Claim]:
    growth = {own: _growth(results, scope, own) for own in ALGORITHMS}
    rising = {own: sum(above(growth[own], 1).values()) for own in ALGORITHMS}
    named = {name: growth[PLSH][name] for name in FALLING if name in scope.quick}
    tally = (f"for {own} on {rising[own]} of {len(growth[own])} problems" for own in ALGORITHMS)
    return [
        Claim(
            "The time generally rises with n (Table 1; we ask for most problems).",
            {own: 2 * rising[own] > len(growth[own]) for own in ALGORITHMS},
            f"From n = {scope.large[0]} to {scope.large[1]} it rises {', and '.join(tally)}.",
        ),
        Claim(
            f"PLSH takes less time at the larger n on {numbered(FALLING)} (Table 1).",
            _by_number(at_most(named, 1)),
            f"On {numbered(named)} it takes {spread(named.values())} times as long. Of all that we "
            f"ran, it takes less on {_falls(growth[PLSH])}; in Table 1, on "
            f"{_published_falls(PLSH)}.",
        ),
        Claim(
            "PLSA never takes less time at the larger n (Section 4).",
            _by_number(above(growth[PLSA], 1)),
            f"It takes {spread(growth[PLSA].values())} times as long. The paper's own Table 1 "
            f"breaks this rule on {_published_falls(PLSA)}.",
        ),
    ]


def findings(results: Results, scope: Scope) -> Findings:
    return Findings([*_faster(results, scope), *_with_size(results, scope)])
