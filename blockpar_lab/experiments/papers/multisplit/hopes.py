"""Two ideas that the paper leaves for later: overlap, and a line search that waits for nobody."""

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table
from blockpar_lab.experiments.papers.multisplit import runs
from blockpar_lab.experiments.papers.multisplit.runs import MODEL, MultisplitCase, Results
from blockpar_lab.experiments.papers.values import Curve, above, quotient, shown, spread

OVERLAPS = (0, 1, 2, 4, 8)
SLOWDOWNS = (1.0, 2.0, 4.0, 8.0)
TIE = 0.01
NOTE = f"Iterations, and in brackets milliseconds {MODEL}."


def _plain(scope: runs.MultisplitScope) -> list[MultisplitCase]:
    return [case._replace(workers=case.blocks) for case in scope.by_condition()]


def _synchronous(scope: runs.MultisplitScope) -> list[MultisplitCase]:
    """List every slowdown for the worse condition, and every other one for the rest."""
    return [
        case._replace(slowdown=slowdown)
        for case in _plain(scope)
        for slowdown in SLOWDOWNS[:: 1 if case.condition == scope.conditions[1] else 2]
    ]


def _asynchronous(case: MultisplitCase) -> MultisplitCase:
    return case._replace(protocol="asynchronous")


def _nodes(case: MultisplitCase) -> str:
    return "equal nodes" if case.slowdown == 1 else f"one slowed {case.slowdown:g}×"


def _cell(results: Results, case: MultisplitCase) -> str:
    return f"{shown(results[case].iterations)} ({results[case].milliseconds})"


def _overlap(results: Results) -> Findings:
    scope, plain = results.scope, _plain(results.scope)
    pairs = {
        f"{case.problem}, overlap {layers}": (case, case._replace(overlap=layers))
        for case in plain
        for layers in OVERLAPS[1:]
    }
    gains = {name: results.ratio(*pair) for name, pair in pairs.items()}
    fewer = (results.ratio(*pair, "iterations") for pair in pairs.values())
    yield Claim(
        "Overlap saves time (our reading of the conclusions, which only propose it).",
        above(gains, 1),
        f"On {scope.some} workers it is {spread(gains.values(), '.1f')} times as fast as no "
        f"overlap, which takes {spread(fewer, '.1f')} times as many iterations.",
    )
    yield Table(
        f"Beyond the paper: overlap on {scope.some} workers, n = {scope.size:,}",
        ("overlap", *(case.problem for case in plain)),
        [(str(k), *(_cell(results, case._replace(overlap=k)) for case in plain)) for k in OVERLAPS],
        f"{NOTE} Each layer of overlap adds two variables at each end of a block.",
    )


def _no_waiting(results: Results) -> Findings:
    scope = results.scope
    gains = {case: results.ratio(case, _asynchronous(case)) for case in _synchronous(scope)}
    even = [gain for case, gain in gains.items() if case.slowdown == 1]
    uneven = [gain for case, gain in gains.items() if case.slowdown > 1]
    named = {f"c = {case.condition:g}, {_nodes(case)}": gain for case, gain in gains.items()}
    yield Claim(
        "A line search that does not wait for all workers converges sooner (conclusions).",
        above(named, 1 + TIE),
        f"Its speedup over the search that waits is {spread(even)} with equal nodes, and "
        f"{spread(uneven)} with a slow worker, whose block nobody else can solve. Under "
        f"{TIE:.0%} is a tie.",
    )
    cells = {case: (_cell(results, case), _cell(results, _asynchronous(case))) for case in gains}
    yield Table(
        f"Beyond the paper: the asynchronous line search on {scope.some} workers, "
        f"n = {scope.size:,}",
        ("problem", "nodes", "synchronous", "asynchronous"),
        [(case.problem, _nodes(case), *cells[case]) for case in gains],
        f"{NOTE} An asynchronous iteration is {scope.some} answers, whoever gives them.",
    )


def _charts(results: Results) -> Findings:
    scope = results.scope
    iterations: dict[str, Curve] = {
        case.problem: {k: results[case._replace(overlap=k)].iterations for k in OVERLAPS}
        for case in _plain(scope)
    }
    hard = _plain(scope)[-1].problem
    before, after = (shown(iterations[hard][layers]) for layers in (0, OVERLAPS[-1]))
    overlap = Chart(
        f"At {hard}, overlap takes the iterations from {before} to {after}",
        f"Jacobi on {scope.some} workers, n = {scope.size:,}.",
        "layers of overlap (two variables each)",
        "outer iterations",
        iterations,
        x_scale="linear",
    )
    worse = [case for case in _synchronous(scope) if case.condition == scope.conditions[1]]
    times: dict[str, Curve] = {
        cases[0].protocol: {case.slowdown: quotient(results[case].seconds, 1e-3) for case in cases}
        for cases in (worse, [*map(_asynchronous, worse)])
    }
    gains = spread(results.ratio(case, _asynchronous(case)) for case in worse)
    waiting = Chart(
        f"The asynchronous search is {gains} times as fast as the one that waits",
        f"{worse[0].problem.capitalize()}, n = {scope.size:,}, {scope.some} workers, {MODEL}.",
        "slowdown of one worker",
        "time (ms), modelled",
        times,
    )
    yield Figure("Beyond the paper: its two hopes", [overlap, waiting])


STUDIES = _overlap, _no_waiting, _charts
