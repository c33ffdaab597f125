"""Figures 1 and 2: the speedup, averaged over the problems, and what limits it."""

from itertools import pairwise

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table, Timeline
from blockpar_lab.experiments.papers.liu_storey.published import (
    ALGORITHMS,
    GRAIN,
    PLSA,
    PLSH,
    numbered,
)
from blockpar_lab.experiments.papers.liu_storey.runs import MODEL, OPENING, LiuStoreyCase, Results
from blockpar_lab.experiments.papers.values import (
    Curve,
    above,
    at_most,
    average,
    listed,
    quotient,
    spread,
    text,
)
from blockpar_lab.methods.liu_storey.options import ROWS

LINEAR = 0.8  # the least efficiency that counts as almost linear
NO_GAIN = 1.1  # the greatest factor that counts as no gain
ALIKE = 0.2  # the greatest relative distance of one problem's speedup from the average
BALANCED = 1.05  # the greatest ratio of the busiest node's evaluations to the idlest's
GRAINS = {f"grain={GRAIN}": GRAIN, "no grain": 1}


def _speedups(results: Results, serial: list[LiuStoreyCase], nodes: int) -> list[float | None]:
    return [results.ratio(case, case._replace(nodes=nodes)) for case in serial]


def _curve(results: Results, algorithm: str, n: int, grain: int = GRAIN) -> Curve:
    """Return the mean speedup over the problems, by the number of nodes."""
    serial = [case._replace(grain=grain) for case in results.scope.timed(algorithm, n)]
    return {p: average(_speedups(results, serial, p)) for p in results.scope.nodes}


def _curves(results: Results, sizes: tuple[int, ...]) -> dict[str, Curve]:
    return {f"{name} at n = {n}": _curve(results, name, n) for name in ALGORITHMS for n in sizes}


def _by_grain(results: Results) -> dict[str, Curve]:
    """Return the curves at the smallest size, with the grain and without."""
    return {
        f"{algorithm}, {name}": _curve(results, algorithm, results.scope.small[0], grain)
        for name, grain in GRAINS.items()
        for algorithm in ALGORITHMS
    }


def _rises(values: list[float | None]) -> bool:
    return all((quotient(after, before) or 0) > 1 for before, after in pairwise(values))


def _trends(results: Results) -> Findings:
    """Test how the speedup grows with the nodes and with n."""
    scope, most = results.scope, results.scope.nodes[-1]
    curves = _curves(results, scope.sizes[1:])
    yield Claim(
        "Past the smallest n, the speedup rises with the number of nodes (Figures 1 and 2).",
        {name: _rises(list(curve.values())) for name, curve in curves.items()},
        f"On {most} nodes it is {spread(curve[most] for curve in curves.values())}.",
    )
    ends = {name: [_curve(results, name, n)[most] for n in scope.sizes] for name in ALGORITHMS}
    yield Claim(
        "The speedup rises with n (Figures 1 and 2).",
        {name: _rises(row) for name, row in ends.items()},
        f"On {most} nodes, by size: "
        + "; ".join(f"{listed(row)} for {name}" for name, row in ends.items())
        + ". Near linear speedup, it matters more whether the nodes divide the rows evenly.",
    )
    least = {
        name: average((quotient(gain, p) for p, gain in curve.items()), min)
        for name, curve in _curves(results, scope.large).items()
    }
    yield Claim(
        f"For large n the speedup is almost linear (Section 4; we ask for {LINEAR:g} p).",
        above(least, LINEAR),
        f"At the worst p it is {spread(least.values())} p.",
    )


def _plateau(results: Results) -> Findings:
    n, plateau, gains = results.scope.small[0], results.scope.plateau, {}
    for name, curve in _by_grain(results).items():
        best_beyond = average((gain for p, gain in curve.items() if p > plateau), max)
        gains[name] = quotient(best_beyond, curve[plateau])
    flat, each = at_most(gains, NO_GAIN), list(gains.values())
    cause = (
        f" So the plateau comes from our reading of the paper's tasks, which gives work to "
        f"{n // GRAIN} nodes at most, and not from the machine."
    )
    yield Claim(
        f"At n = {n}, nothing is gained past {plateau} nodes (Section 4; we allow a tenth).",
        flat,
        f"The best speedup on more nodes is {spread(each[:2])} times that on {plateau} with "
        f"the grain, and {spread(each[2:])} times without."
        + (cause if list(flat.values()) == [True, True, False, False] else ""),
    )


def _alike(results: Results) -> Findings:
    def widest_gap(algorithm: str, n: int, nodes: int) -> float | None:
        gains = _speedups(results, results.scope.timed(algorithm, n), nodes)
        ratios = (quotient(gain, average(gains)) for gain in gains)
        return average((ratio and abs(ratio - 1) for ratio in ratios), max)

    gaps = {
        f"{name} at n = {n}": average((widest_gap(name, n, p) for p in results.scope.nodes), max)
        for name in ALGORITHMS
        for n in results.scope.sizes
    }
    yield Claim(
        f"The speedup is the same on all problems (Section 4; we allow {ALIKE:.0%}).",
        at_most(gaps, ALIKE),
        f"The farthest problem is {spread(gaps.values(), '.0%')} from the average. A costly f "
        "hides the messages better.",
    )


def _table(results: Results) -> Findings:
    scope = results.scope
    (low, high), smallest, nodes = scope.large, scope.small[0], scope.nodes[1:]
    curves = _curves(results, scope.sizes)
    for name in ALGORITHMS:
        curves[f"{name} at n = {smallest}, no grain"] = _curve(results, name, smallest, 1)
    whole_runs = [LiuStoreyCase(name, low, PLSA) for name in scope.problems]
    check = average(_speedups(results, whole_runs, nodes[-1]))
    yield Table(
        "Figures 1 and 2: average speedup, by nodes",
        ("", *map(str, nodes)),
        [(name, *(text(curve[p]) for p in nodes)) for name, curve in curves.items()],
        f"Each is over the same algorithm on one node, for the first {OPENING} iterations, "
        f"{MODEL}. As a check, whole runs of PLSA at n = {low} give {text(check)} on {nodes[-1]} "
        f"nodes. At n = {low} and {high}, PLSH leaves out {numbered(scope.costly)}, which take "
        "long. Our copy of the paper has lost the figures, so there are no published points.",
    )


def _chart(title: str, curves: dict[str, Curve], nodes: tuple[int, ...], remark: str) -> Chart:
    """Chart the speedups. The legend says where each curve ends, as they can hide each other."""
    note = (
        f"Mean speedup over one node in {OPENING} iterations, {MODEL}; in brackets, on "
        f"{nodes[-1]} nodes. {remark}"
    )
    named: dict[str, Curve] = {
        f"{name} ({text(curve[nodes[-1]], '.1f')})": {p: curve[p] for p in nodes}
        for name, curve in curves.items()
    }
    axes = "nodes", "speedup, modelled"
    return Chart(title, note, *axes, named, {}, {"all": {p: p for p in nodes}}, bound_name="linear")


def _charts(results: Results) -> Findings:
    scope, charts = results.scope, []
    smallest, nodes, most = scope.small[0], scope.nodes[1:], scope.nodes[-1]
    left_out = {PLSA: "", PLSH: f" The large sizes leave out {numbered(scope.costly)}."}
    for algorithm in ALGORITHMS:
        curves = {f"n = {n}": _curve(results, algorithm, n) for n in scope.sizes}
        first, *_, last = (f"{text(curves[name][most], '.1f')} at {name}" for name in curves)
        title = f"On {most} nodes, {algorithm}'s speedup is {last}, and {first}"
        charts.append(_chart(title, curves, nodes, f"With grain={GRAIN}.{left_out[algorithm]}"))
    title = (
        f"At n = {smallest}, tasks of {GRAIN} rows leave work for only {smallest // GRAIN} nodes"
    )
    grain = _chart(title, _by_grain(results), nodes, "That grain is our reading of the paper.")
    yield Figure("Figures 1 and 2: average speedup", [*charts, grain])


def _pairing(results: Results) -> Findings:
    """Test Section 3.1: a node that takes a short row of the Hessian also takes a long one.

    One problem is enough, as the number of evaluations in a row does not depend on f.
    """
    scope = results.scope
    opening = LiuStoreyCase(scope.problems[0], scope.large[0], PLSH, scope.nodes[-1], opening=True)
    paired, consecutive = cases = [opening._replace(rows=rows) for rows in ROWS]
    loads = (results[case].evaluations for case in cases)
    even, uneven = (quotient(max(load, default=0), min(load, default=0)) for load in loads)
    yield Claim(
        f"Pairing the rows balances PLSH's load (Section 3.1; we allow {BALANCED - 1:.0%}).",
        at_most({paired.label: even}, BALANCED),
        f"At n = {paired.size} the busiest of {paired.nodes} nodes makes {text(even)} times the "
        f"evaluations of the idlest. With consecutive rows it makes {text(uneven)} times, and "
        f"the run takes {text(results.ratio(consecutive, paired))} times as long.",
    )
    traces = {case.rows.capitalize(): trace for case in cases if (trace := results[case].trace)}
    seconds = max((trace.duration for trace in traces.values()), default=0.0)
    timelines = [Timeline(f"{name} rows", trace, seconds) for name, trace in traces.items()]
    yield Figure(f"Why PLSH pairs its rows: one Hessian of {paired.label}", timelines)


STUDIES = _trends, _plateau, _alike, _table, _charts, _pairing
