"""Figures 1 and 2: the speedup, averaged over the problems, and where it levels off."""

from collections.abc import Iterator
from itertools import pairwise

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Table,
    above,
    at_most,
    figure,
    quotient,
    spread,
)
from blockpar_lab.experiments.papers.liu_storey.published import (
    ALGORITHMS,
    GRAIN,
    PLSA,
    PLSH,
    numbered,
)
from blockpar_lab.experiments.papers.liu_storey.runs import (
    MODEL,
    OPENING,
    Case,
    Results,
    Scope,
    average,
    time_ratio,
)

LINEAR = 0.8  # the least efficiency that is almost linear
NOTHING = 1.1  # the most that is no gain
ALIKE = 0.2
GRAINS = {f"grain={GRAIN}": GRAIN, "no grain": 1}
BASELINE = f"over the same algorithm on one node, for the first {OPENING} iterations"
Curve = dict[float, float | None]


def _whole(scope: Scope) -> list[Case]:
    """Runs to the end, by which to check the openings."""
    return [Case(name, scope.large[0], PLSA) for name in scope.problems]


def cases(scope: Scope) -> Iterator[Case]:
    for algorithm in ALGORITHMS:
        series = [case for n in scope.sizes for case in scope.timed(algorithm, n)]
        series += [case._replace(grain=1) for case in scope.timed(algorithm, scope.small[0])]
        yield from (case._replace(nodes=p) for case in series for p in scope.nodes)
    yield from (case._replace(nodes=p) for case in _whole(scope) for p in (1, scope.nodes[-1]))


def _each(results: Results, serial: list[Case], nodes: int) -> list[float | None]:
    return [time_ratio(results, case, case._replace(nodes=nodes)) for case in serial]


def _curve(results: Results, scope: Scope, algorithm: str, n: int, grain: int = GRAIN) -> Curve:
    serial = [case._replace(grain=grain) for case in scope.timed(algorithm, n)]
    return {p: average(_each(results, serial, p)) for p in scope.nodes}


def _curves(results: Results, scope: Scope, sizes: tuple[int, ...]) -> dict[str, Curve]:
    return {
        f"{own} at n = {n}": _curve(results, scope, own, n) for own in ALGORITHMS for n in sizes
    }


def _smallest(results: Results, scope: Scope) -> dict[str, Curve]:
    return {
        f"{own}, {name}": _curve(results, scope, own, scope.small[0], grain)
        for name, grain in GRAINS.items()
        for own in ALGORITHMS
    }


def _rises(values: list[float | None]) -> bool:
    return all((quotient(after, before) or 0) > 1 for before, after in pairwise(values))


def _with_nodes(results: Results, scope: Scope) -> Claim:
    curves, most = _curves(results, scope, scope.sizes[1:]), scope.nodes[-1]
    return Claim(
        "Past the smallest n, the speedup rises with the number of nodes (Figures 1 and 2).",
        {name: _rises(list(curve.values())) for name, curve in curves.items()},
        f"On {most} nodes it is {spread(curve[most] for curve in curves.values())}.",
    )


def _with_size(results: Results, scope: Scope) -> Claim:
    most = scope.nodes[-1]
    ends = {own: [_curve(results, scope, own, n)[most] for n in scope.sizes] for own in ALGORITHMS}
    return Claim(
        "The speedup rises with n (Figures 1 and 2).",
        {own: _rises(row) for own, row in ends.items()},
        f"On {most} nodes, by size: "
        + "; ".join(f"{', '.join(map(figure, row))} for {own}" for own, row in ends.items())
        + ". Near linear speedup, it matters more whether the nodes divide the rows evenly.",
    )


def _linear(results: Results, scope: Scope) -> Claim:
    least = {
        name: average((quotient(gain, p) for p, gain in curve.items()), min)
        for name, curve in _curves(results, scope, scope.large).items()
    }
    return Claim(
        f"For large n the speedup is almost linear (Section 4; we ask for {LINEAR:g} p).",
        above(least, LINEAR),
        f"At the worst p it is {spread(least.values())} p.",
    )


def _late_gain(curve: Curve, plateau: int) -> float | None:
    return quotient(
        average((gain for p, gain in curve.items() if p > plateau), max), curve[plateau]
    )


def _plateau(results: Results, scope: Scope) -> Claim:
    n = scope.small[0]
    gains = {
        name: _late_gain(own, scope.plateau) for name, own in _smallest(results, scope).items()
    }
    flat, each = at_most(gains, NOTHING), list(gains.values())
    cause = (
        f" So the plateau comes from our reading of the paper's tasks, which gives work to "
        f"{n // GRAIN} nodes at most, and not from the machine."
    )
    return Claim(
        f"At n = {n}, nothing is gained past {scope.plateau} nodes (Section 4; we allow a tenth).",
        flat,
        f"The best speedup on more nodes is {spread(each[:2])} times that on {scope.plateau} with "
        f"the grain, and {spread(each[2:])} times without."
        + (cause if list(flat.values()) == [True, True, False, False] else ""),
    )


def _alike(results: Results, scope: Scope) -> Claim:
    def widest(serial: list[Case], p: int) -> float | None:
        gains = _each(results, serial, p)
        shares = (quotient(gain, average(gains)) for gain in gains)
        return average((share and abs(share - 1) for share in shares), max)

    gaps = {
        f"{own} at n = {n}": average((widest(scope.timed(own, n), p) for p in scope.nodes), max)
        for own in ALGORITHMS
        for n in scope.sizes
    }
    return Claim(
        f"The speedup is the same on all problems (Section 4; we allow {ALIKE:.0%}).",
        at_most(gaps, ALIKE),
        f"The farthest problem is {spread(gaps.values(), '.0%')} from the average. A costly f "
        "hides the messages better.",
    )


def _left_out(scope: Scope) -> str:
    low, high = scope.large
    return f"At n = {low} and {high}, PLSH leaves out {numbered(scope.costly)}, which take long."


def _table(results: Results, scope: Scope) -> Table:
    curves, most = _curves(results, scope, scope.sizes), scope.nodes[-1]
    for own in ALGORITHMS:
        curves[f"{own} at n = {scope.small[0]}, no grain"] = _curve(
            results, scope, own, scope.small[0], 1
        )
    whole = average(_each(results, _whole(scope), most))
    return Table(
        "Figures 1 and 2: average speedup, by nodes",
        ("", *map(str, scope.nodes[1:])),
        [(name, *(figure(own[p]) for p in scope.nodes[1:])) for name, own in curves.items()],
        f"Each is {BASELINE}, {MODEL}. As a check, whole runs of PLSA at n = {scope.large[0]} "
        f"give {figure(whole)} on {most} nodes. {_left_out(scope)} Our copy of the paper has lost "
        "the figures, so there are no published points.",
    )


def _chart(title: str, curves: dict[str, Curve], scope: Scope, remark: str) -> Chart:
    """Curves near linear speedup hide each other, so the legend says where each ends."""
    nodes = scope.nodes[1:]
    note = (
        f"Mean speedup over one node in {OPENING} iterations, {MODEL}; in brackets, on "
        f"{nodes[-1]} nodes. {remark}"
    )
    named: dict[str, Curve] = {
        f"{name} ({spread([curve[nodes[-1]]], '.1f')})": {p: curve[p] for p in nodes}
        for name, curve in curves.items()
    }
    linear: dict[float, float] = {p: p for p in nodes}
    axes = "nodes", "speedup, modelled"
    return Chart(title, note, *axes, named, bounds={"all": linear}, bound_name="linear")


def _by_size(results: Results, scope: Scope, algorithm: str) -> Chart:
    most = scope.nodes[-1]
    curves = {f"n = {n}": _curve(results, scope, algorithm, n) for n in scope.sizes}
    first, *_, last = (f"{spread([own[most]], '.1f')} at {name}" for name, own in curves.items())
    spared = f" The large sizes leave out {numbered(scope.costly)}." if algorithm == PLSH else ""
    title = f"On {most} nodes, {algorithm}'s speedup is {last}, and {first}"
    return _chart(title, curves, scope, f"With grain={GRAIN}.{spared}")


def _by_grain(results: Results, scope: Scope) -> Chart:
    n = scope.small[0]
    title = f"At n = {n}, tasks of {GRAIN} rows leave work for only {n // GRAIN} nodes"
    remark = "That grain is our reading of the paper."
    return _chart(title, _smallest(results, scope), scope, remark)


def findings(results: Results, scope: Scope) -> Findings:
    claims = _with_nodes, _with_size, _linear, _plateau, _alike
    charts = [*(_by_size(results, scope, own) for own in ALGORITHMS), _by_grain(results, scope)]
    return Findings(
        [claim(results, scope) for claim in claims],
        [_table(results, scope)],
        [Figure("Figures 1 and 2: average speedup", [*charts])],
    )
