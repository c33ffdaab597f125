"""What the paper says about the times of Table 1: PLSA against PLSH, and one n against another."""

from blockpar_lab.experiments.papers.findings import Claim, Findings
from blockpar_lab.experiments.papers.liu_storey import published
from blockpar_lab.experiments.papers.liu_storey.published import PLSA, PLSH, TABLE_1, numbered
from blockpar_lab.experiments.papers.liu_storey.runs import ERRATIC, Results
from blockpar_lab.experiments.papers.values import Values, above, at_most, spread

FAR = 10


def _faster(results: Results) -> Findings:
    scope = results.scope
    gains = {case: results.ratio(case, case.with_plsa) for case in scope.whole(PLSH)}
    small = [gains[case] for case in scope.small_cases(PLSH)]
    large = {case.label: gains[case] for case in scope.large_cases(PLSH)}
    theirs = (
        entry.seconds / TABLE_1[PLSA, name, n].seconds
        for (algorithm, name, n), entry in TABLE_1.items()
        if algorithm == PLSH
    )
    yield Claim(
        f"PLSA is far faster than PLSH (Table 1; we ask for {FAR} times at its sizes).",
        above(large, FAR),
        f"It is {spread(large.values(), '.0f')} times as fast; in Table 1, "
        f"{spread(theirs, ',.0f')} times. At n = {scope.small[0]} on one node it is "
        f"{spread(small, '.1f')} times.",
    )
    longer = {
        case.label: gain
        for case, gain in gains.items()
        if (results.ratio(case.with_plsa, case, "iterations") or 0) > 1
    }
    yield Claim(
        "PLSA is faster even where it takes more iterations (Section 4).",
        above(longer, 1) or {"no such run": False},
        f"There it is {spread(longer.values(), '.1f', 'never')} times as fast.",
    )


def _growth(results: Results, algorithm: str) -> Values:
    """Return the factor by which the time grows from one large size to the other, by problem."""
    low, high = results.scope.large
    cases = (case for case in results.scope.large_cases(algorithm) if case.size == low)
    return {case.problem: results.ratio(case._replace(size=high), case) for case in cases}


def _falls(growth: Values) -> str:
    return numbered(name for name, falls in at_most(growth, 1).items() if falls)


def _published_falls(algorithm: str) -> str:
    names = published.NUMBERS
    low, high = ({name: TABLE_1[algorithm, name, n] for name in names} for n in (800, 1000))
    return _falls({name: high[name].seconds / low[name].seconds for name in names})


def _by_number(growth: Values) -> Values:
    return {numbered([name]): factor for name, factor in growth.items()}


def _with_size(results: Results) -> Findings:
    low, high = results.scope.large
    growth = {name: _growth(results, name) for name in published.ALGORITHMS}
    rising = {name: sum(above(growth[name], 1).values()) for name in growth}
    tally = (f"for {name} on {rising[name]} of {len(growth[name])} problems" for name in growth)
    yield Claim(
        "The time generally rises with n (Table 1; we ask for most problems).",
        {name: 2 * rising[name] > len(growth[name]) for name in growth},
        f"From n = {low} to {high} it rises {', and '.join(tally)}.",
    )
    named = {name: growth[PLSH][name] for name in published.FALLING if name in growth[PLSH]}
    yield Claim(
        f"PLSH takes less time at the larger n on {numbered(published.FALLING)} (Table 1).",
        at_most(_by_number(named), 1),
        f"On {numbered(named)} it takes {spread(named.values())} times as long. Of all that we "
        f"ran, it takes less on {_falls(growth[PLSH])}; in Table 1, on {_published_falls(PLSH)}.",
    )
    yield Claim(
        "PLSA never takes less time at the larger n (Section 4).",
        above(_by_number(growth[PLSA]), 1),
        f"It takes {spread(growth[PLSA].values())} times as long. The paper's own Table 1 breaks "
        f"this rule on {_published_falls(PLSA)}.",
        erratic=[numbered([name]) for name in ERRATIC if growth[PLSA].get(name)],
    )


STUDIES = _faster, _with_size
