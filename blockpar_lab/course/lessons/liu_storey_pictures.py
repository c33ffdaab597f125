"""The pictures of lesson 11."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods import Run, solve
from blockpar_lab.methods.liu_storey.derivatives import WIDER
from blockpar_lab.methods.liu_storey.describe import RULE_NAMES
from blockpar_lab.methods.liu_storey.options import PAPER_R
from blockpar_lab.methods.liu_storey.rules import RULES, Curvature, Past
from blockpar_lab.methods.liu_storey.search import SIGMA_1
from blockpar_lab.methods.liu_storey.shares import consecutive_rows, paired_rows
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.sketch import LETTERS, THEORY, draw_bowl, draw_curves, mark, sketch
from blockpar_lab.plots.canvas.style import (
    CURVE_COLOURS,
    INK,
    MUTED,
    PROOF,
    block_colour,
    curve_style,
)
from blockpar_lab.problems import Unconstrained, example
from blockpar_lab.problems.derivatives.sizes import EPS
from blockpar_lab.problems.functions import STEP
from blockpar_lab.widgets.core.live import LivePicture, slider

BOWL, BOWL_START = np.diag([1.0, 4.0]), np.array([4.0, 1.0])
FIRST_STEPS = 0.3, 0.35, 0.4, 0.45, 0.5, 0.6  # at 0.2, Polak–Ribière would hit by luck
TOO_SHORT, ACCEPTED, TOO_LONG = -1, 0, 1
VERDICTS = {TOO_SHORT: "too short", ACCEPTED: "accepted", TOO_LONG: "too long"}
LIBRARY_STEPS = STEP, STEP**WIDER  # for a slope, and for an entry of H
ROWS = 16  # of the triangle


def bowl_directions(t: float) -> tuple[Vector, dict[str, Any]]:
    """The point after a first step of length t, and each rule's next direction."""
    d = -BOWL @ BOWL_START
    x = BOWL_START + t * d
    g = BOWL @ x
    past = Past(g, d, -d, Curvature(g @ BOWL @ g, d @ BOWL @ d, g @ BOWL @ d), PAPER_R)
    return x, {name: rule(past) for name, rule in RULES.items()}


def _bowl(t: float) -> LabFigure:
    x, directions = bowl_directions(t)
    ends = {rule: x - (x @ BOWL @ d) / (d @ BOWL @ d) * d for rule, d in directions.items()}
    left = {rule: round(end @ BOWL @ end / 2, 9) for rule, end in ends.items()}
    who = "only Liu–Storey aims" if any(left.values()) else "every rule aims"
    alt = " ".join(f"{RULE_NAMES[rule]} leaves f = {value:.2g}." for rule, value in left.items())
    title = f"After a step of t = {t:g}, {who} at the minimum"
    with sketch(title, alt, height=410) as (figure, (axes,)):
        draw_bowl(axes, BOWL, np.zeros(2), (-2.5, 5.5), (-1.7, 1.5))
        axes.plot(*np.transpose([BOWL_START, x]), "o-", color=INK, label="first step", zorder=4)
        axes.annotate("start", tuple(BOWL_START), (8, 0), textcoords="offset points", size=LETTERS)
        for index, rule in enumerate(RULE_NAMES):
            if rule != "lsh":  # on a quadratic it is LSA
                name = "Liu–Storey" if rule == "lsa" else RULE_NAMES[rule]
                look: Any = curve_style(index) | {"markersize": 9, "linewidth": 2.2}
                label = f"{name}: f = {left[rule]:.2g}"
                axes.plot(*np.transpose([x, ends[rule]]), label=label, markevery=[1], **look)
        mark(axes, (0, 0), "*", "minimum", markersize=21, zorder=1.5)
        axes.set(xlabel="x₁", ylabel="x₂")
    return figure


def bowl_widget() -> LivePicture:
    return LivePicture(_bowl, t=slider("First step t", "The exact one is 0.4.", FIRST_STEPS, 0.5))


def judge_step(
    t: float, value: float, slope: float, value0: float, slope0: float, sigma1: float, sigma2: float
) -> int:
    if value > value0 + sigma1 * t * slope0 or slope > -sigma2 * slope0:
        return TOO_LONG
    return TOO_SHORT if slope < sigma2 * slope0 else ACCEPTED


def wavy(t: Any) -> tuple[Any, Any]:
    """φ and φ′ of a line that crosses a valley and then a hill."""
    return 2 - np.sin(t) + t**2 / 20, t / 10 - np.cos(t)


def _wolfe(t: float, sigma2: float) -> LabFigure:
    def verdict(step: float) -> int:
        return judge_step(step, *wavy(step), *wavy(0.0), SIGMA_1, sigma2)

    steps, (value0, slope0) = np.linspace(0, 6, 601), wavy(0.0)
    good = steps[[verdict(step) == ACCEPTED for step in steps]]
    title = f"With σ₂ = {sigma2:g}, the step t = {t:g} is {VERDICTS[verdict(t)]}"
    alt = f"Steps from {good[0]:.2f} to {good[-1]:.2f} meet both conditions."
    with sketch(title, alt, panels=2) as (figure, (values, slopes)):
        for axes, curve, here in zip((values, slopes), wavy(steps), wavy(t), strict=True):
            axes.plot(steps, curve, color=CURVE_COLOURS[0], linewidth=2.2)
            axes.axvspan(good[0], good[-1], color=PROOF, alpha=0.2, lw=0, label="both hold")
            mark(axes, (t, here), "o", "trial step")
            axes.set(xlabel="step t", xlim=(0, 6))
        values.plot(
            steps, value0 + SIGMA_1 * steps * slope0, "--", label="φ(0) + σ₁tφ′(0)", **THEORY
        )
        for sign in (1, -1):
            slopes.axhline(sign * sigma2 * slope0, linestyle=":", label="±σ₂φ′(0)", **THEORY)
        values.set(title="Low enough: under the dashed line", ylabel="value φ(t)")
        slopes.set(title="Flat enough: between the dotted lines", ylabel="slope φ′(t)")
    return figure


def wolfe_widget() -> LivePicture:
    return LivePicture(
        _wolfe,
        t=slider("Step t", "The trial step.", [0.5, 1, 1.4, 2, 2.5, 3.5, 5.3], 0.5),
        sigma2=slider("σ₂", "The share of the slope that may be left.", [0.05, 0.1, 0.4, 0.9], 0.1),
    )


def valley() -> Unconstrained:
    """Rosenbrock's function from its usual start. The paper's is a lucky one step away."""
    problem = example("rosenbrock", size=2)
    assert isinstance(problem, Unconstrained)
    return Unconstrained(
        problem.f, [-1.2, 1], problem.grad, cost=problem.cost, name="Rosenbrock's valley"
    )


def valley_runs(sigma2: float) -> dict[str, Run]:
    return {
        rule: solve(valley(), rule=rule, slope_tol=sigma2, as_published=True) for rule in RULE_NAMES
    }


def _paths(sigma2: float) -> LabFigure:
    runs = valley_runs(sigma2)
    titles = [
        f"{RULE_NAMES[rule]}\n{run.iterations} iterations\n"
        f"{run.details['evaluations'][0]:,} values of f"
        for rule, run in runs.items()
    ]
    alt = " ".join(title.replace("\n", ", ") + "." for title in titles)
    right, top = np.vstack([run.details["path"] for run in runs.values()]).max(axis=0) + 0.2
    a, b = np.meshgrid(np.linspace(-1.6, right, 150), np.linspace(-0.4, top, 150))
    height, levels = 100 * (b - a**2) ** 2 + (1 - a) ** 2, [1, 4, 16, 64, 256]
    title = f"With σ₂ = {sigma2:g}, the rules that know the curvature take fewer, longer steps"
    with sketch(title, alt, panels=len(runs), height=450) as (figure, panels):
        for index, (axes, run) in enumerate(zip(panels, runs.values(), strict=True)):
            path = run.details["path"]
            axes.contour(a, b, height, levels, colors="#c4c4c4", linewidths=0.8, zorder=1)
            axes.plot(*path.T, **curve_style(index))
            mark(axes, path[0], "o", "start", mfc="white")
            mark(axes, (1, 1), "*", "minimum")
            axes.set(title=titles[index], xlabel="x₁", xlim=(-1.6, right), ylim=(-0.4, top))
            axes.tick_params(labelleft=index == 0)
        panels[0].set_ylabel("x₂")
    return figure


def paths_widget() -> LivePicture:
    values = [0.01, 0.1, 0.4, 0.9]
    return LivePicture(_paths, sigma2=slider("σ₂", "A larger one is sloppier.", values, 0.1))


def error_bounds(delta: Any) -> tuple[Any, Any]:
    """Bound the errors of a central slope and of a forward second difference, for f of size 1."""
    return delta**2 / 6 + EPS / delta, delta + 4 * EPS / delta**2


def rounding_picture(delta: Vector, slope: Vector, curvature: Vector) -> LabFigure:
    """The relative errors of both differences, under their bounds."""
    panels = {
        "slope: bound δ²/6 + ε/δ": slope,
        "second derivative: bound δ + 4ε/δ²": curvature,
    }
    alt = "Each error is V-shaped in δ, and follows its bound."
    title = "A smaller δ helps until rounding takes over"
    with sketch(title, alt, panels=2, height=400) as (figure, both):
        for axes, (name, error), bound, used in zip(
            both, panels.items(), error_bounds(delta), LIBRARY_STEPS, strict=True
        ):
            axes.plot(delta, error, "o", color=CURVE_COLOURS[0], ms=3.5, label="actual error")
            draw_curves(axes, {}, {"theory's bound": (delta, bound)}, xscale="log", yscale="log")
            axes.axvline(used, color=PROOF, linestyle=":", linewidth=2, label="the library's δ")
            axes.set(title=name, xlabel="difference step δ", ylabel="relative error")
            axes.set(ylim=(1e-13, 1e5), yticks=np.logspace(-12, 4, 5))
            axes.set_xticks(np.logspace(-14, -2, 4))
    return figure


def loads(node_rows: Sequence[Indices]) -> list[int]:
    """The entries of the triangle that each node has."""
    return [int((rows + 1).sum()) for rows in node_rows]


def _draw_triangle(axes: Axes, name: str, node_rows: Sequence[Indices]) -> None:
    """Each row in its node's colour, with the node's number beside it."""
    owners = np.full((ROWS, ROWS), np.nan)
    for node, rows in enumerate(node_rows):
        for i in rows:
            owners[i, : i + 1] = node
            axes.text(i + 0.8, i, str(node), va="center", size=LETTERS, color=MUTED)
        axes.plot([], [], "s", color=block_colour(node), markersize=10, label=f"node {node}")
    colours = ListedColormap([block_colour(node) for node in range(len(node_rows))])
    cells = np.arange(ROWS)
    axes.pcolormesh(cells, cells, owners, cmap=colours, edgecolors="white", linewidth=0.8)
    axes.set(xlim=(-0.5, ROWS + 0.8), ylim=(ROWS - 0.5, -0.5), xlabel="column j", ylabel="row i")
    axes.set(xticks=cells[::5], yticks=cells[::5], aspect="equal")
    axes.set_title(f"{name} rows\nloads {', '.join(map(str, loads(node_rows)))}")


def _triangle(nodes: int) -> LabFigure:
    cuts = {"consecutive": consecutive_rows(ROWS, nodes), "paired": paired_rows(ROWS, nodes)}
    naive, even = (max(loads(node_rows)) for node_rows in cuts.values())
    title = f"The busiest of {nodes} nodes has {naive} entries, or {even} if the rows are paired"
    alt = "The lower triangle of H, with each row marked by its node."
    with sketch(title, alt, panels=2, height=450) as (figure, panels):
        for axes, (name, node_rows) in zip(panels, cuts.items(), strict=True):
            _draw_triangle(axes, name, node_rows)
    return figure


def triangle_widget() -> LivePicture:
    return LivePicture(_triangle, nodes=slider("Nodes", "They share 16 rows.", [2, 3, 4, 8], 4))


def engines_picture(runs: Mapping[int, Sequence[Run]]) -> LabFigure:
    """Repeated runs on one engine and on two: a bar for the median, and a dot for each."""
    clocks = {
        "measured": [[run.time for run in repeats] for repeats in runs.values()],
        "projected": [
            [run.trace.projected().duration for run in repeats] for repeats in runs.values()
        ],
    }
    shared = ", without a core each" if runs[2][0].trace.oversubscribed else ""
    medians = {clock: np.median(times, axis=1) for clock, times in clocks.items()}
    ratios = {clock: f"{clock} speedup {one / two:.2f}" for clock, (one, two) in medians.items()}
    title, alt = f"PLSH on two real engines{shared}, against one", "; ".join(ratios.values()) + "."
    with sketch(title, alt, panels=2, height=340) as (figure, panels):
        for axes, (clock, times) in zip(panels, clocks.items(), strict=True):
            places = ["one engine", "two engines"]
            axes.bar(places, medians[clock], width=0.6, color=block_colour(0), label="median")
            for place, repeats in enumerate(times):
                across = place + np.linspace(-0.12, 0.12, len(repeats))
                axes.plot(across, repeats, "o", color=INK, markersize=5, label="a run")
            axes.axhline(medians[clock][0] / 2, linestyle="--", label="ideal for two", **THEORY)
            axes.set(title=ratios[clock], ylabel=f"time (s), {clock}")
            axes.set_ylim(0, 1.08 * np.max(list(clocks.values())))
    return figure
