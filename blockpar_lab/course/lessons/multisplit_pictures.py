"""The pictures of lesson 10."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import linalg

from blockpar_lab._types import Vector
from blockpar_lab.methods import Run, solve
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.sketch import LETTERS, THEORY, draw_curves, sketch
from blockpar_lab.plots.canvas.style import INK, MUTED, RULE, block_colour, phase_style
from blockpar_lab.problems import LeastSquares, LinearSystem
from blockpar_lab.widgets.core.live import LivePicture, slider

POINTS, HOT, ITERATIONS = 4, 60.0, 5
ROD = LinearSystem(
    2 * np.eye(POINTS) - np.eye(POINTS, k=1) - np.eye(POINTS, k=-1), HOT * np.eye(POINTS)[-1]
)
FROZEN: dict[str, Any] = {"marker": "x", "ls": "none", "color": INK, "ms": 8, "mew": 2, "zorder": 5}
STEADY = np.linspace(0, HOT, POINTS + 2)  # the solution, with the two ends


def rod_path(overlap: int) -> Any:
    """The iterates from x = 0, each with the two ends of the rod."""
    options: Any = {"blocks": 2, "overlap": overlap, "as_published": True}
    later = [solve(ROD, max_iterations=k + 1, **options).x for k in range(ITERATIONS)]
    return np.array([[0, *x, HOT] for x in (np.zeros(POINTS), *later)])


def _draw_worker(axes: Axes, j: int, overlap: int, before: Vector, after: Vector) -> None:
    """Draw worker j's straight line between its frozen values, and the points kept of it."""
    half, colour = POINTS // 2, block_colour(j)
    ends = [half - overlap, POINTS + 1] if j else [0, half + overlap + 1]
    owned = np.arange(1, half + 1) + j * half
    spare = np.setdiff1d(np.arange(ends[0] + 1, ends[1]), owned)
    shape: Any = {"marker": "os"[j], "markersize": 9, "linestyle": "none"}
    axes.axvspan(owned[0] - 0.5, owned[-1] + 0.5, color=colour, alpha=0.13, linewidth=0)
    axes.text(owned.mean(), HOT + 2, f"worker {j + 1} owns", ha="center", size=LETTERS, color=MUTED)
    axes.plot(ends, before[ends], color=colour, linewidth=2.2)
    kept = f"kept, worker {j + 1}"
    axes.plot(owned, after[owned], color=colour, mec=INK, label=kept, zorder=4, **shape)
    if spare.size:
        values = np.interp(spare, ends, before[ends])
        axes.plot(spare, values, color="white", mec=colour, mew=1.6, zorder=3, **shape)
    axes.plot(ends, before[ends], **FROZEN)


def _rod(overlap: int, iteration: int) -> LabFigure:
    path = rod_path(overlap)
    errors = np.abs(path - STEADY).max(axis=1).round(9)
    values = ", ".join(f"{value:.3g}" for value in path[iteration, 1:-1].round(9))
    title = f"With overlap {overlap}, iteration {iteration} gives x = ({values})"
    alt = "The largest errors are " + ", ".join(f"{error:.3g}" for error in errors) + "."
    with sketch(title, alt, panels=2) as (figure, (rod, fall)):
        for j in range(2):
            _draw_worker(rod, j, overlap, path[iteration - 1], path[iteration])
        if overlap:
            rod.plot([], [], "o", color="white", mec=MUTED, markersize=9, label="thrown away")
        rod.plot([], [], label="frozen", **FROZEN)
        rod.plot(STEADY, "--", label="solution", **THEORY)
        rod.set_xticks(range(POINTS + 2), ["end", *map(str, range(1, POINTS + 1)), "end"])
        rod.set(xlabel="point", ylabel="temperature (°)", ylim=(-4, HOT + 8))
        colours = [INK if k == iteration else RULE for k in range(errors.size)]
        bars = fall.bar(range(errors.size), errors, color=colours)
        fall.bar_label(bars, [f"{error:.3g}" for error in errors], padding=3, size=LETTERS)
        fall.set(xlabel="iteration", ylabel="largest error (°)", ylim=(0, 1.1 * errors[0]))
    return figure


def rod_widget() -> LivePicture:
    return LivePicture(
        _rod,
        overlap=slider("Overlap", "The points that a worker adds to its own.", [0, 1, 2], 0),
        iteration=slider("Iteration", "Which one to draw.", list(range(1, ITERATIONS + 1)), 1),
    )


def distances(run: Run, least: float = 0.0) -> Vector:
    """‖Ae‖ as a share of its first value. The objective ½‖r‖² is ½‖Ae‖² above its least."""
    sizes = np.sqrt(np.asarray(run.history.objective) - least)
    return np.asarray(sizes / sizes[0])


def _rates(
    title: str, sizes: Mapping[str, Vector], radii: Mapping[str, float], of: str
) -> LabFigure:
    """Each run's curve, with the powers of its spectral radius if it has one."""
    names = {name: f"{name}: ρ = {radii[name]:.2f}" if name in radii else name for name in sizes}
    alt = " ".join(
        f"{names[name]}, {curve[-1]:.1g} after {curve.size - 1} iterations."
        for name, curve in sizes.items()
    )
    with sketch(title, alt, height=400) as (figure, (axes,)):
        curves = {name: (np.arange(curve.size), curve) for name, curve in sizes.items()}
        draw_curves(axes, curves, {}, yscale="log", xlabel="iteration k")
        axes.set_ylabel(f"{of}, as a share of the first")
        for name, radius in radii.items():
            powers = radius ** np.arange(sizes[name].size)
            axes.plot(powers, "--", label="theory: ρᵏ", **THEORY)
            end = powers.size - 1, powers[-1]
            axes.annotate(f"{radius:.2f}ᵏ", end, (7, -4), textcoords="offset points", size=LETTERS)
        axes.set_xlim(right=1.09 * max(curve.size for curve in sizes.values()))
    return figure


def overlap_picture(runs: Mapping[int, Run], radii: Mapping[int, float]) -> LabFigure:
    return _rates(
        "The first line of overlap gains the most, and ρ gives each slope",
        {f"overlap {w}": distances(run) for w, run in runs.items()},
        {f"overlap {w}": radius for w, radius in radii.items()},
        "‖r‖",
    )


def sweeps_picture(runs: Mapping[str, Run], radii: Mapping[str, float]) -> LabFigure:
    sizes = {name: distances(run) for name, run in runs.items()}
    return _rates("The same two sweeps diverge or converge, by their weights", sizes, radii, "‖r‖")


def block_spectrum(problem: LeastSquares, blocks: int) -> tuple[float, float]:
    """The least and the largest eigenvalue of B⁻¹AᵀA, for equal ranges of columns."""
    normal = (problem.A.T @ problem.A).toarray()
    block = np.arange(len(normal)) * blocks // len(normal)
    values = linalg.eigvalsh(normal, normal * (block[:, None] == block))
    return float(values[0]), float(values[-1])


def steps_picture(runs: Mapping[str, Run], solved: Run, spectrum: tuple[float, float]) -> LabFigure:
    """The runs by their step rule. Only a fixed length has an iteration matrix."""
    lengths = {rule: runs[rule].details["step_lengths"][0] for rule in ("full", "average")}
    return _rates(
        "Full steps overshoot, 1/p is safe but slow, and a search does best",
        {rule: distances(run, solved.objective) for rule, run in runs.items()},
        {rule: max(abs(1 - alpha * lam) for lam in spectrum) for rule, alpha in lengths.items()},
        "error ‖Ae‖",
    )


def factorising(run: Run) -> float:
    return sum(span.end - span.start for span in run.trace.phases if span.name == "factorise")


def one_node_picture(problems: Mapping[str, Mapping[int, Run]]) -> LabFigure:
    """For each problem and number of blocks, the time to factorise and to iterate."""
    alt = " ".join(
        f"For {name}, p = {p} takes {1e3 * run.time:.2f} ms."
        for name, runs in problems.items()
        for p, run in runs.items()
    )
    title = "On one node, splitting pays only where factorising is dear"
    with sketch(title, alt, panels=len(problems)) as (figure, panels):
        for axes, (name, runs) in zip(panels, problems.items(), strict=True):
            places = [f"{p}\n({run.iterations})" for p, run in runs.items()]
            first = 1e3 * np.array([factorising(run) for run in runs.values()])
            total = 1e3 * np.array([run.time for run in runs.values()])
            once, often = phase_style("factorise"), phase_style("solve block")
            axes.bar(places, first, color=once.colour, hatch=once.hatch, label="factorising")
            bars = axes.bar(places, total - first, bottom=first, color=often.colour)
            bars.set_label("iterating")
            labels = [f"{time:,.0f}" if time > 10 else f"{time:.2f}" for time in total]
            axes.bar_label(bars, labels, padding=3, size=LETTERS)
            axes.set(title=name, xlabel="blocks p (and iterations)", ylim=(0, 1.12 * total.max()))
            axes.set_ylabel(f"ms, {runs[1].trace.clock_label}")
    return figure
