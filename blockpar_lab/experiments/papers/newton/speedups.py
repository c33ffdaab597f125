"""Tables 2 to 4: the column, row and cellular layouts, and the paper's estimates for them."""

import math

from blockpar_lab.experiments.papers.findings import (
    CLOSE,
    Chart,
    Claim,
    Figure,
    Findings,
    Pair,
    Table,
)
from blockpar_lab.experiments.papers.newton.published import TABLE_OF, TIMES, Times
from blockpar_lab.experiments.papers.newton.runs import ClusterCase, Results, speedup
from blockpar_lab.experiments.papers.newton.scale import MVC
from blockpar_lab.experiments.papers.values import at_most, below, quotient, rounded, shown, spread
from blockpar_lab.experiments.theory.estimates import FORMULAS

SPEEDUP = "speedup over one node, modelled"
MODEL = f"Modelled on {MVC.name}, with two speeds fitted to its one-node times."


def _node_counts(results: Results, layout: str) -> list[int]:
    """List the numbers of nodes in the layout's table, as far as there is memory for them."""
    return [nodes for nodes in TIMES[layout] if nodes <= results.scope.most_nodes]


def _published(layout: str, nodes: int, part: str = "total") -> float:
    """Return the published speedup of a part of the time."""
    return float(getattr(TIMES[layout][1], part) / getattr(TIMES[layout][nodes], part))


def _estimate(results: Results, layout: str, nodes: int) -> float | None:
    """Return the paper's estimate of the speedup, with α and γ from our run on one node."""
    estimates, side = results[ClusterCase.of(layout, 1)].estimates, math.isqrt(nodes)
    grid = {"column": (1, nodes), "row": (nodes, 1), "cellular": (side, side)}[layout]
    return estimates.speedup(layout, *grid) if estimates else None


def _pair(results: Results, layout: str, nodes: int, part: str = "total") -> Pair:
    return Pair(_published(layout, nodes, part), speedup(results, layout, nodes, part))


def _coefficients(results: Results, layout: str) -> str:
    if estimates := results[ClusterCase.of(layout, 1)].estimates:
        return f"α = {estimates.alpha:.2g} and γ = {estimates.gamma:.2g}"
    return "no run on one node"


def _row(results: Results, layout: str, nodes: int) -> tuple[str | Pair, ...]:
    total = Pair(TIMES[layout][nodes].total, results[ClusterCase.of(layout, nodes)].total)
    pairs = (Pair(*map(rounded, _pair(results, layout, nodes, part))) for part in Times._fields)
    others = _estimate(results, layout, nodes), speedup(results, layout, nodes, "unfitted")
    return str(nodes), total, *pairs, *(shown(rounded(value)) for value in others)


def _tables(results: Results) -> Findings:
    for layout in TIMES:
        scale, formula = ClusterCase.of(layout, 1).scale, FORMULAS[layout]
        fit = "Nothing is fitted to this table." if layout == "row" else "The first row is the fit."
        yield Table(
            f"Table {TABLE_OF[layout]}: the {layout} layout on {scale.full}",
            ("nodes", "time (s)", "s_tot", "s_lin", "s_rem", formula, "s_tot, no fit"),
            [_row(results, layout, nodes) for nodes in _node_counts(results, layout)],
            f"Run on {scale.small}. Speedups are over one node: in total, of the linear systems, "
            f"and of the rest. {fit} Estimate {formula} is from our run on one node, with "
            f"{_coefficients(results, layout)}. The last column has one speed for all flops.",
        )


def _cost_of_cg(results: Results) -> Findings:
    ours, theirs = {}, []
    for layout in ("column", "row"):
        estimates = results[ClusterCase.of(layout, 1)].unfitted_estimates
        ours[f"Table {TABLE_OF[layout]}"] = estimates.gamma if estimates else None
        theirs.append(TIMES[layout][1].linear / TIMES[layout][1].rest)
    yield Claim(
        "On one node the linear systems cost under a tenth of the rest (Tables 2 and 3).",
        below(ours, 0.1),
        f"In flops, with no fit, γ is {spread(ours.values())}; in their seconds it is "
        f"{spread(theirs, '.3f')}. That takes dense products far faster than sparse ones, which "
        "is why we fit two speeds.",
    )


def _comment(results: Results, layout: str, nodes: int) -> str:
    if layout == "column":
        return "This is weak evidence: the fit sets γ, and γ all but decides this table."
    if layout == "cellular":
        return "The fit sets γ here too, but not α or the cost of messages."
    theirs = _published(layout, nodes)
    alpha = (nodes - theirs) / (theirs * (nodes + 1) - 2 * nodes)  # (35), solved for α
    return (
        f"Every node repeats the product with Aᵀ. By (35) their speedup needs α ≤ {alpha:.2g}, "
        f"and we have {_coefficients(results, layout)}."
    )


def _agreement(results: Results) -> Findings:
    for layout in TIMES:
        pairs = {n: _pair(results, layout, n) for n in _node_counts(results, layout)[1:]}
        most = max(pairs)
        unfitted = rounded(speedup(results, layout, most, "unfitted"))
        yield Claim(
            f"The speedups of the {layout} layout (Table {TABLE_OF[layout]}).",
            {f"{nodes} nodes": pair.within() for nodes, pair in pairs.items()},
            f"On {most} nodes ours is {shown(rounded(pairs[most].ours))}, against "
            f"{_published(layout, most):.3g}. Without the fit it is {shown(unfitted)}. "
            f"{_comment(results, layout, most)}",
        )
    parallel = _node_counts(results, "column")[1:]
    gains = {f"{nodes} nodes": speedup(results, "column", nodes, "linear") for nodes in parallel}
    yield Claim(
        "In the column layout the linear systems gain nothing from more nodes (Table 2).",
        at_most(gains, 1 + CLOSE),
        f"Their speedup is {spread(gains.values())}.",
    )


def _ranking(results: Results) -> Findings:
    """Rank the layouts, on the most nodes that all three tables have."""
    nodes = max(set.intersection(*(set(_node_counts(results, layout)) for layout in TIMES)))
    cases, facts = {}, []
    for clock, part in (("with the fit", "total"), ("without it", "unfitted")):
        gains = {layout: speedup(results, layout, nodes, part) or 0.0 for layout in TIMES}
        for layout, end in (("cellular", max), ("column", min)):
            cases[f"{layout} {clock}"] = all(gains.values()) and gains[layout] == end(
                gains.values()
            )
        facts.append(f"{clock}: {', '.join(f'{name} {gains[name]:.3g}' for name in gains)}")
    statement = "The cellular layout has the highest speedup, and the column layout the lowest."
    yield Claim(statement, cases, f"On {nodes} nodes, {'; '.join(facts)}.")


def _bounds(results: Results) -> Findings:
    for layout in TIMES:
        ratios = {
            f"{n} nodes": quotient(speedup(results, layout, n), _estimate(results, layout, n))
            for n in _node_counts(results, layout)[1:]
        }
        yield Claim(
            f"Estimate {FORMULAS[layout]} bounds the speedup of the {layout} layout (we allow 1%).",
            at_most(ratios, 1.01),
            f"Our speedups are {spread(ratios.values())} times the estimate.",
        )


def _chart(results: Results, layout: str) -> Chart:
    nodes, formula = _node_counts(results, layout), FORMULAS[layout]
    parts = {"total": "total", "linear systems": "linear", "the rest": "rest"}
    theirs, ours = (shown(rounded(value)) for value in _pair(results, layout, nodes[-1]))
    return Chart(
        f"{layout.capitalize()} layout: {ours} times as fast on {nodes[-1]} nodes; "
        f"published, {theirs}",
        MODEL,
        "nodes",
        SPEEDUP,
        {name: {n: speedup(results, layout, n, p) for n in nodes} for name, p in parts.items()},
        {name: {n: _published(layout, n, p) for n in nodes} for name, p in parts.items()},
        {"total": {n: bound for n in nodes if (bound := _estimate(results, layout, n))}},
        bound_name=f"estimate {formula} of the total",
    )


def _charts(results: Results) -> Findings:
    nodes = {layout: _node_counts(results, layout) for layout in TIMES}
    best = max(speedup(results, layout, nodes[layout][-1], "unfitted") or 0 for layout in TIMES)
    unfitted = Chart(
        f"Without the fit, the highest total speedup is {best:.3g}",
        f"Modelled on {MVC.name}, with one speed for all flops.",
        "nodes",
        SPEEDUP,
        {name: {n: speedup(results, name, n, "unfitted") for n in nodes[name]} for name in TIMES},
        {name: {n: _published(name, n) for n in nodes[name]} for name in TIMES},
    )
    charts = [*(_chart(results, layout) for layout in TIMES), unfitted]
    yield Figure("Tables 2 to 4: speedups, and the estimates (31), (34) and (35)", charts)


STUDIES = _tables, _cost_of_cg, _agreement, _ranking, _bounds, _charts
