"""Two ideas that the paper leaves for later: overlap, and a line search that waits for nobody."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Table,
    above,
    quotient,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.multisplit.runs import (
    MODEL,
    Case,
    Results,
    Scope,
    milliseconds,
    ratio,
)

OVERLAPS = (0, 1, 2, 4, 8)
SLOWDOWNS = (1.0, 2.0, 4.0, 8.0)
TIE = 0.01


def _plain(scope: Scope) -> list[Case]:
    return [case._replace(workers=case.blocks) for case in scope.by_condition()]


def _waiting(scope: Scope) -> list[Case]:
    """Every slowdown for the worse condition, and every other one for the rest."""
    return [
        case._replace(slowdown=own)
        for case in _plain(scope)
        for own in SLOWDOWNS[:: 1 if case.condition == scope.conditions[1] else 2]
    ]


def _eager(case: Case) -> Case:
    return case._replace(protocol="asynchronous")


def _nodes(case: Case) -> str:
    return "equal nodes" if case.slowdown == 1 else f"one slowed {case.slowdown:g}×"


def cases(scope: Scope) -> Iterator[Case]:
    yield from (case._replace(overlap=own) for case in _plain(scope) for own in OVERLAPS)
    yield from (own for case in _waiting(scope) for own in (case, _eager(case)))


def _overlap_gains(results: Results, scope: Scope, of: str) -> dict[str, float | None]:
    return {
        f"{case.problem}, overlap {own}": ratio(results, case, case._replace(overlap=own), of)
        for case in _plain(scope)
        for own in OVERLAPS[1:]
    }


def _overlap(results: Results, scope: Scope) -> Claim:
    gains, fewer = (_overlap_gains(results, scope, of) for of in ("seconds", "iterations"))
    return Claim(
        "Overlap saves time (our reading of the conclusions, which only propose it).",
        above(gains, 1),
        f"On {scope.some} workers it is {spread(gains.values(), '.1f')} times as fast as no "
        f"overlap, which takes {spread(fewer.values(), '.1f')} times as many iterations.",
    )


def _asynchronous(results: Results, scope: Scope) -> Claim:
    gains = {case: ratio(results, case, _eager(case)) for case in _waiting(scope)}
    even = [gain for case, gain in gains.items() if case.slowdown == 1]
    uneven = [gain for case, gain in gains.items() if case.slowdown > 1]
    named = {f"c = {case.condition:g}, {_nodes(case)}": gain for case, gain in gains.items()}
    return Claim(
        "A line search that does not wait for all workers converges sooner (conclusions).",
        above(named, 1 + TIE),
        f"Its speedup over the search that waits is {spread(even)} with equal nodes, and "
        f"{spread(uneven)} with a slow worker, whose block nobody else can solve. Under "
        f"{TIE:.0%} is a tie.",
    )


def _tables(results: Results, scope: Scope) -> list[Table]:
    def cell(case: Case) -> str:
        return f"{shown(results[case].iterations)} ({milliseconds(results[case])})"

    plain, where = _plain(scope), f"on {scope.some} workers, n = {scope.size:,}"
    note = f"Iterations, and in brackets milliseconds {MODEL}."
    overlap = Table(
        f"Beyond the paper: overlap {where}",
        ("overlap", *(case.problem for case in plain)),
        [(str(own), *(cell(case._replace(overlap=own)) for case in plain)) for own in OVERLAPS],
        f"{note} Each layer of overlap adds two variables at each end of a block.",
    )
    protocols = Table(
        f"Beyond the paper: the asynchronous line search {where}",
        ("problem", "nodes", "synchronous", "asynchronous"),
        [(case.problem, _nodes(case), cell(case), cell(_eager(case))) for case in _waiting(scope)],
        f"{note} An asynchronous iteration is {scope.some} answers, whoever gives them.",
    )
    return [overlap, protocols]


def _overlap_chart(results: Results, scope: Scope) -> Chart:
    curves: dict[str, dict[float, float | None]] = {
        case.problem: {own: results[case._replace(overlap=own)].iterations for own in OVERLAPS}
        for case in _plain(scope)
    }
    hard = _plain(scope)[-1].problem
    before, after = (shown(curves[hard][own]) for own in (0, OVERLAPS[-1]))
    return Chart(
        f"At {hard}, overlap takes the iterations from {before} to {after}",
        f"Jacobi on {scope.some} workers, n = {scope.size:,}.",
        "layers of overlap (two variables each)",
        "outer iterations",
        curves,
        x_scale="linear",
    )


def _waiting_chart(results: Results, scope: Scope) -> Chart:
    worse = [case for case in _waiting(scope) if case.condition == scope.conditions[1]]
    curves: dict[str, dict[float, float | None]] = {
        group[0].protocol: {case.slowdown: quotient(results[case].seconds, 1e-3) for case in group}
        for group in (worse, [*map(_eager, worse)])
    }
    gains = spread(ratio(results, case, _eager(case)) for case in worse)
    return Chart(
        f"The asynchronous search is {gains} times as fast as the one that waits",
        f"{worse[0].problem.capitalize()}, n = {scope.size:,}, {scope.some} workers, {MODEL}.",
        "slowdown of one worker",
        "time (ms), modelled",
        curves,
    )


def findings(results: Results, scope: Scope) -> Findings:
    return Findings(
        [_overlap(results, scope), _asynchronous(results, scope)],
        _tables(results, scope),
        [
            Figure(
                "Beyond the paper: its two hopes",
                [_overlap_chart(results, scope), _waiting_chart(results, scope)],
            )
        ],
    )
