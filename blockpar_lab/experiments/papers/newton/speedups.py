"""Tables 2 to 4: the column, row and cellular layouts, and the paper's estimates for them."""

import math
from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Pair,
    Table,
    rounded,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.newton.published import TABLE_OF, TIMES, Times
from blockpar_lab.experiments.papers.newton.runs import (
    CLOSE,
    Case,
    Results,
    counts,
    seconds,
    speedup,
)
from blockpar_lab.experiments.papers.newton.scale import MVC
from blockpar_lab.experiments.theory.estimates import FORMULAS

SPEEDUP = "speedup over one node, modelled"
MODEL = f"Modelled on {MVC.name}, with two speeds fitted to its one-node times."


def cases() -> Iterator[Case]:
    return (Case.of(layout, nodes) for layout, table in TIMES.items() for nodes in table)


def published_speedup(layout: str, nodes: int, part: str = "total") -> float:
    return float(getattr(TIMES[layout][1], part) / getattr(TIMES[layout][nodes], part))


def estimate(results: Results, layout: str, nodes: int) -> float | None:
    serial, side = results[Case.of(layout, 1)], math.isqrt(nodes)
    grid = {"column": (1, nodes), "row": (nodes, 1), "cellular": (side, side)}[layout]
    return serial.estimates.speedup(layout, *grid) if serial and serial.estimates else None


def _pair(results: Results, layout: str, nodes: int, part: str = "total") -> Pair:
    return Pair(published_speedup(layout, nodes, part), speedup(results, layout, nodes, part))


def _coefficients(results: Results, layout: str) -> str:
    serial = results[Case.of(layout, 1)]
    if not (serial and serial.estimates):
        return "no run on one node"
    return f"α = {serial.estimates.alpha:.2g} and γ = {serial.estimates.gamma:.2g}"


def _table(results: Results, layout: str) -> Table:
    def row(nodes: int) -> tuple[str | Pair, ...]:
        total = Pair(TIMES[layout][nodes].total, seconds(results, Case.of(layout, nodes)))
        pairs = (_pair(results, layout, nodes, part) for part in Times._fields)
        others = estimate(results, layout, nodes), speedup(results, layout, nodes, "unfitted")
        return (
            str(nodes),
            total,
            *(Pair(rounded(a), rounded(b)) for a, b in pairs),
            *(shown(rounded(value)) for value in others),
        )

    scale, formula = Case.of(layout, 1).scale, FORMULAS[layout]
    fit = "Nothing is fitted to this table." if layout == "row" else "The first row is the fit."
    return Table(
        f"Table {TABLE_OF[layout]}: the {layout} layout on {scale.full}",
        ("nodes", "time (s)", "s_tot", "s_lin", "s_rem", formula, "s_tot, no fit"),
        [row(nodes) for nodes in counts(results, layout)],
        f"Run on {scale.small}. Speedups are over one node: in total, of the linear systems, and "
        f"of the rest. {fit} Estimate {formula} is from our run on one node, with "
        f"{_coefficients(results, layout)}. The last column has one speed for all flops.",
    )


def _agreement(results: Results, layout: str) -> Claim:
    pairs = {n: _pair(results, layout, n) for n in counts(results, layout)[1:]}
    most = max(pairs)
    unfitted = rounded(speedup(results, layout, most, "unfitted"))
    return Claim(
        f"The speedups of the {layout} layout (Table {TABLE_OF[layout]}).",
        {f"{nodes} nodes": pair.within(CLOSE) for nodes, pair in pairs.items()},
        f"On {most} nodes ours is {shown(rounded(pairs[most].ours))}, against "
        f"{published_speedup(layout, most):.3g}. Without the fit it is {shown(unfitted)}. "
        f"{_comment(results, layout, most)}",
    )


def _comment(results: Results, layout: str, nodes: int) -> str:
    if layout == "column":
        return "This is weak evidence: the fit sets γ, and γ all but decides this table."
    if layout == "cellular":
        return "The fit sets γ here too, but not α or the cost of messages."
    theirs = published_speedup(layout, nodes)
    alpha = (nodes - theirs) / (theirs * (nodes + 1) - 2 * nodes)  # (35), solved for α
    return (
        f"Every node repeats the product with Aᵀ. By (35) their speedup needs α ≤ {alpha:.2g}, "
        f"and we have {_coefficients(results, layout)}."
    )


def _share_of_cg(results: Results) -> Claim:
    pairs = {}
    for layout in ("column", "row"):
        serial, theirs = results[Case.of(layout, 1)], TIMES[layout][1]
        ours = serial.unfitted_estimates.gamma if serial and serial.unfitted_estimates else None
        pairs[f"Table {TABLE_OF[layout]}"] = Pair(theirs.linear / theirs.rest, ours)
    return Claim(
        "On one node the linear systems cost under a tenth of the rest (Tables 2 and 3).",
        {name: pair.ours is not None and pair.ours < 0.1 for name, pair in pairs.items()},
        f"In flops, with no fit, γ is {spread(pair.ours for pair in pairs.values())}; in their "
        f"seconds it is {spread((pair.published for pair in pairs.values()), '.3f')}. That takes "
        "dense products far faster than sparse ones, which is why we fit two speeds.",
    )


def _serial_cg(results: Results) -> Claim:
    gains = {n: speedup(results, "column", n, "linear") for n in counts(results, "column")[1:]}
    return Claim(
        "In the column layout the linear systems gain nothing from more nodes (Table 2).",
        {f"{n} nodes": gain is not None and gain <= 1 + CLOSE for n, gain in gains.items()},
        f"Their speedup is {spread(gains.values())}.",
    )


def _bound(results: Results, layout: str) -> Claim:
    shares = {}
    for nodes in counts(results, layout)[1:]:
        ours, bound = speedup(results, layout, nodes), estimate(results, layout, nodes)
        shares[f"{nodes} nodes"] = ours / bound if ours and bound else None
    return Claim(
        f"Estimate {FORMULAS[layout]} bounds the speedup of the {layout} layout (we allow 1%).",
        {name: share is not None and share <= 1.01 for name, share in shares.items()},
        f"Our speedups are {spread(shares.values())} times the estimate.",
    )


def _ranking(results: Results) -> Claim:
    """On the most nodes that all three tables have."""
    nodes = max(set.intersection(*(set(counts(results, layout)) for layout in TIMES)))
    clocks = {"with the fit": "total", "without it": "unfitted"}
    found = {
        clock: {layout: speedup(results, layout, nodes, part) or 0.0 for layout in TIMES}
        for clock, part in clocks.items()
    }
    lists = {
        clock: ", ".join(f"{layout} {value:.3g}" for layout, value in own.items())
        for clock, own in found.items()
    }
    return Claim(
        "The cellular layout has the highest speedup, and the column layout the lowest.",
        {
            f"{layout} {clock}": all(own.values()) and own[layout] == pick(own.values())
            for clock, own in found.items()
            for layout, pick in (("cellular", max), ("column", min))
        },
        f"On {nodes} nodes, {'; '.join(f'{clock}: {text}' for clock, text in lists.items())}.",
    )


def _chart(results: Results, layout: str) -> Chart:
    nodes, formula = counts(results, layout), FORMULAS[layout]
    parts = {"total": "total", "linear systems": "linear", "the rest": "rest"}
    ours, theirs = (shown(rounded(value)) for value in reversed(_pair(results, layout, nodes[-1])))
    return Chart(
        f"{layout.capitalize()} layout: {ours} times as fast on {nodes[-1]} nodes; "
        f"published, {theirs}",
        MODEL,
        "nodes",
        SPEEDUP,
        {name: {n: speedup(results, layout, n, p) for n in nodes} for name, p in parts.items()},
        {name: {n: published_speedup(layout, n, p) for n in nodes} for name, p in parts.items()},
        {"total": {n: bound for n in nodes if (bound := estimate(results, layout, n))}},
        bound_name=f"estimate {formula} of the total",
    )


def _unfitted_chart(results: Results) -> Chart:
    nodes = {layout: counts(results, layout) for layout in TIMES}
    best = max(speedup(results, own, nodes[own][-1], "unfitted") or 0 for own in TIMES)
    return Chart(
        f"Without the fit, the highest total speedup is {best:.3g}",
        f"Modelled on {MVC.name}, with one speed for all flops.",
        "nodes",
        SPEEDUP,
        {own: {n: speedup(results, own, n, "unfitted") for n in nodes[own]} for own in TIMES},
        {own: {n: published_speedup(own, n) for n in nodes[own]} for own in TIMES},
    )


def findings(results: Results) -> Findings:
    charts = [*(_chart(results, layout) for layout in TIMES), _unfitted_chart(results)]
    return Findings(
        [
            _share_of_cg(results),
            *(_agreement(results, layout) for layout in TIMES),
            _serial_cg(results),
            _ranking(results),
            *(_bound(results, layout) for layout in TIMES),
        ],
        [_table(results, layout) for layout in TIMES],
        [Figure("Tables 2 to 4: speedups, and the estimates (31), (34) and (35)", [*charts])],
    )
