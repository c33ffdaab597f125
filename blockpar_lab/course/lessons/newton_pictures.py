"""The pictures of lesson 09."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from blockpar_lab._types import Vector
from blockpar_lab.experiments import NewtonEstimates
from blockpar_lab.kernels.plain import newton_step
from blockpar_lab.methods import Run, Status
from blockpar_lab.methods.newton.options import PAPER_DELTA
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.sketch import LETTERS, THEORY, draw_curves, mark, sketch
from blockpar_lab.plots.canvas.style import CURVE_COLOURS, GRID, MUTED, RULE, failure_style
from blockpar_lab.widgets.core.live import LivePicture, slider

BLUE, ORANGE, GREEN, PURPLE = CURVE_COLOURS[:4]
TIMBER = np.ones((1, 2)), np.array([3.0]), np.array([1.0, 2.0])  # A, b and c
ENOUGH = 8  # Newton steps, for a maximisation in one price


def timber_path(beta: float) -> tuple[Any, Vector]:
    """The plans from x = 0 until they stand still, and p / β of each outer step."""
    (A, b, c), plans, prices, p = TIMBER, [np.zeros(2)], [], np.zeros(1)
    while len(plans) < 2 or not np.allclose(plans[-1], plans[-2]):
        for _ in range(ENOUGH):
            p = newton_step(A, b, c, plans[-1], p, beta)
        plans.append(np.maximum(plans[-1] + A.T @ p - beta * c, 0))
        prices.append(p[0] / beta)
    return np.array(plans), np.array(prices)


def _arrow(axes: Axes, start: Any, end: Any, colour: str) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 4, "linewidth": 1.3}
    axes.annotate("", end, start, arrowprops=look)


def _downhill(beta: float) -> LabFigure:
    plans, _ = timber_path(beta)
    steps, targets = len(plans) - 2, plans[:-2] - beta * TIMBER[2]
    title = f"With β = {beta:g}, outer step {steps} lands exactly on the cheapest plan"
    alt = "The plans are " + ", ".join("({:.3g}, {:.3g})".format(*x) for x in plans[1:-1]) + "."
    with sketch(title, alt, panels=2, height=440) as (figure, (plane, costs)):
        plane.plot([3, 0], [0, 3], color=GREEN, linewidth=5, alpha=0.6, label="allowed")
        for (x, after), target in zip(pairwise(plans[:-1]), targets, strict=True):
            _arrow(plane, x, target, PURPLE)
            plane.plot(*np.transpose([target, after]), ":", label="projection", **THEORY)
            mark(plane, target, "P", "target x − βc", color=PURPLE)
            mark(plane, after, "o", "plan", color=ORANGE, zorder=6, markersize=6)
        mark(plane, plans[-1], "*", "cheapest", markersize=18)
        plane.annotate("start", (0, 0), (-5, 5), textcoords="offset points", ha="right", size=11)
        left, bottom = np.minimum(targets.min(axis=0), [-2, -2]) - 0.5
        plane.set(xlim=(left, 4), ylim=(bottom, 3.5), aspect="equal")
        plane.set(xlabel="cheap timber x₁", ylabel="dear timber x₂")
        plane.grid(color=GRID)
        costs.plot(np.arange(1, len(plans)), plans[1:] @ TIMBER[2], "o-", color=ORANGE)
        draw_curves(costs, {}, {}, xlabel="outer step", ylabel="cost cᵀx")
        costs.set(xlim=(0.6, 7.4), ylim=(2.9, 4.4), xticks=range(1, 8))
    return figure


def downhill_widget() -> LivePicture:
    lengths = [0.5, 1.0, 1.5, 2.0, 3.0, 4.0]
    return LivePicture(_downhill, beta=slider("β", "The length of a step downhill.", lengths, 1.0))


def _pieces(p: Vector, beta: float) -> tuple[Vector, Vector, Vector]:
    """S, its gradient, and the number of active columns, for the centre 0."""
    plans = np.maximum(p[:, None] - beta * TIMBER[2], 0)
    demand = TIMBER[1][0]
    return demand * p - (plans**2).sum(axis=1) / 2, demand - plans.sum(axis=1), (plans > 0).sum(1)


def pieces_picture(path: list[Vector], beta: float) -> LabFigure:
    """S and its gradient for the timber, with the prices that Newton's method visits."""
    p, visited = np.linspace(1, 11, 401), np.ravel(path)
    (S, G, active), (heights, slopes, bends) = _pieces(p, beta), _pieces(visited, beta)
    alt = "S has three pieces. Newton's prices are " + ", ".join(f"{v:.3g}" for v in visited) + "."
    title = "Once Newton is on the right piece, one step reaches the top"
    with sketch(title, alt, panels=2) as (figure, (hill, slope)):
        for axes, curve, points in ((hill, S, heights), (slope, G, slopes)):
            axes.plot(p, curve, color=BLUE, linewidth=2.2)
            axes.plot(visited, points, "o", color=ORANGE, label="Newton's prices", zorder=5)
            axes.axvspan(*beta * TIMBER[2], color=GRID, alpha=0.6, linewidth=0)
            axes.set(xlim=(p[0], p[-1]), xlabel="p")
            for number, name in enumerate(("none active", "x₁ active", "both active")):
                place: Any = {
                    "transform": axes.get_xaxis_transform(),
                    "ha": "center",
                    "color": MUTED,
                }
                axes.text(p[active == number].mean(), 1.02, name, size=LETTERS, **place)
        away = p - visited[0]
        parabola = heights[0] + slopes[0] * away - bends[0] * away**2 / 2
        hill.plot(p, parabola, "--", label="the piece at the first price, continued", **THEORY)
        slope.plot(p, slopes[0] - bends[0] * away, "--", **THEORY)
        slope.axhline(0, color=RULE, linewidth=0.8)
        for k, point in enumerate(zip(visited, slopes, strict=True)):
            name = f"p{'₀₁₂₃₄₅₆₇₈₉'[k]}"
            slope.annotate(name, point, (-15, -15), textcoords="offset points", size=LETTERS)
        hill.set(ylim=(2, 18), ylabel="S(p)")
        slope.set(ylim=(-7.5, 5), ylabel="gradient G(p)")
    return figure


def active_picture(runs: Mapping[int, Run]) -> LabFigure:
    """The columns in the Hessian at each Newton step, for each number of variables."""
    counts = {n: [step.active for step in run.details["steps"]] for n, run in runs.items()}
    curves = {f"n = {n:,}": (np.arange(1, len(active) + 1), active) for n, active in counts.items()}
    alt = " ".join(f"{n:,} variables take {run.iterations} steps." for n, run in runs.items())
    title = "Each early step drops a share of the columns, so n hardly matters"
    with sketch(title, alt) as (figure, (axes,)):
        draw_curves(axes, curves, {}, yscale="log", xlabel="Newton step", ylabel="active columns")
        axes.yaxis.set_major_formatter("{x:,.0f}")
    return figure


def beta_picture(runs: Mapping[float, Run], threshold: float) -> LabFigure:
    """Outer steps against β, over the count that the threshold suggests."""
    outer = {beta: run.details["steps"][-1].outer for beta, run in runs.items()}
    good = [beta for beta, run in runs.items() if run.status == Status.CONVERGED]
    betas = np.geomspace(min(runs), max(runs), 2000)
    alt = f"The outer steps fall from {outer[good[0]]} to {min(outer.values())}, and rise again."
    title = "Too small a β crawls, and too large a β drowns in rounding"
    with sketch(title, alt) as (figure, (axes,)):
        draw_curves(
            axes,
            {"converged": (good, [outer[beta] for beta in good])},
            {"β*/β rounded up, plus 1": (betas, np.ceil(threshold / betas) + 1)},
            xscale="log",
            yscale="log",
            xlabel="β",
            ylabel="outer steps",
        )
        for beta, run in runs.items():
            if beta not in good:
                look: Any = failure_style(run.status) | {"markersize": 9}
                axes.plot(beta, outer[beta], color=ORANGE, label=str(run.status), **look)
        axes.axvline(threshold, color=GREEN, linewidth=1.2)
        place: Any = {"transform": axes.get_xaxis_transform(), "size": LETTERS, "color": GREEN}
        axes.text(1.15 * threshold, 0.92, f"β* = {threshold:.3g}", **place)
        axes.set_yticks([2, 5, 10, 20, 50, 100], ["2", "5", "10", "20", "50", "100"])
    return figure


def damped_rate(active: Any) -> float:
    """δ / (δ + λ), where λ is the least eigenvalue of ADAᵀ for these active columns."""
    return float(PAPER_DELTA / (PAPER_DELTA + np.linalg.eigvalsh(active @ active.T)[0]))


def units_picture(results: Mapping[float, tuple[list[float], Any]]) -> LabFigure:
    """For each factor on the rows: the gradient's sizes, and the columns active at the end."""
    alt = " ".join(f"At {k:g} it takes {len(G) - 1} steps." for k, (G, _) in results.items())
    with sketch("The same LP in other units: δ swamps the Hessian", alt) as (figure, (axes,)):
        names = {k: f"k = {np.format_float_positional(k, trim='-')}" for k in results}
        curves = {names[k]: (np.arange(len(G)), G) for k, (G, _) in results.items()}
        draw_curves(axes, curves, {}, yscale="log", xlabel="Newton step", ylabel="‖G‖ / ‖b‖")
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for sizes, active in results.values():
            if (rate := damped_rate(active)) > 0.1:  # a steeper line could not be seen
                settled = int(np.argmax(np.array(sizes) < 0.01))
                later = np.arange(2 * (len(sizes) - settled))
                label = "rate δ / (δ + λ)"
                axes.plot(
                    later + settled, sizes[settled] * rate**later, "--", label=label, **THEORY
                )
    return figure


def busiest(run: Run) -> float:
    """The work of the node that has the most, without its messages and waiting."""
    return max(node.busy for node in run.trace.node_times())


def grid_of(layout: str, nodes: int) -> tuple[int, int]:
    """n_r and n_c, where a cellular grid is square."""
    side = round(nodes**0.5)
    return {"column": (1, nodes), "row": (nodes, 1), "cellular": (side, side)}[layout]


def estimates_picture(
    serial: Run, runs: Mapping[str, Mapping[int, Run]], estimates: NewtonEstimates
) -> LabFigure:
    """Each layout's speedup over `serial`, with and without messages, under its estimate."""
    last = {layout: serial.time / series[max(series)].time for layout, series in runs.items()}
    alt = " ".join(f"The {layout} layout reaches {gain:.1f}." for layout, gain in last.items())
    title = "The estimates leave out messages, and so promise too much"
    with sketch(title, alt, panels=len(runs), height=400) as (figure, panels):
        for axes, (layout, series) in zip(panels, runs.items(), strict=True):
            nodes, all_runs = [1, *series], [serial, *series.values()]
            axes.plot(nodes, nodes, color=RULE, linewidth=0.9, label="ideal")
            curves = {
                "the run": (nodes, [serial.time / run.time for run in all_runs]),
                "its work alone": (nodes, [serial.time / busiest(run) for run in all_runs]),
            }
            theory = nodes, [estimates.speedup(layout, *grid_of(layout, k)) for k in nodes]
            draw_curves(axes, curves, {"estimate": theory}, xticks=nodes, xlabel="nodes")
            axes.set(title=layout, ylim=(0, 13))
        panels[0].set_ylabel(f"speedup over one node,\n{serial.trace.clock_label}")
    return figure


def times_picture(pairs: Mapping[str, tuple[Run, Run]]) -> LabFigure:
    """For each name, the time on one node and on many."""
    names, (one, many) = list(pairs), zip(*pairs.values(), strict=True)
    alt = " ".join(
        f"{name}: {1e3 * a.time:.0f} ms, and {1e3 * b.time:.0f}." for name, (a, b) in pairs.items()
    )
    title = "Not forming H saves work even on one node"
    with sketch(title, alt, panels=2, height=340) as (figure, panels):
        for axes, runs in zip(panels, (one, many), strict=True):
            work = 1e3 * np.array([busiest(run) for run in runs])
            total = 1e3 * np.array([run.time for run in runs])
            axes.barh(names, work, color=BLUE, label="work")
            look = {"color": "#f5c862", "hatch": "///", "label": "messages and waiting"}
            bars = axes.barh(names, (total - work).clip(0), left=work, **look)  # type: ignore[arg-type]
            axes.bar_label(bars, [f"{time:.0f}" for time in total], padding=4, size=LETTERS)
            nodes = runs[0].trace.nodes
            axes.set(title="one node" if nodes == 1 else f"{nodes} nodes, on a finer scale")
            axes.set(xlim=(0, 1.15 * total.max()), xlabel=f"ms, {runs[0].trace.clock_label}")
            axes.invert_yaxis()
        panels[1].tick_params(labelleft=False)
    return figure
