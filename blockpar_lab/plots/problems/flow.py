"""Goods on a road network: one map of all the traffic, and a small one for each good."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrow, Patch, Polygon

from blockpar_lab._types import Vector
from blockpar_lab._words import number
from blockpar_lab.methods import Run
from blockpar_lab.plots.canvas.lettering import fit, font, text_style
from blockpar_lab.plots.canvas.picture import DRAWING, LabFigure
from blockpar_lab.plots.canvas.style import GRID, INK, RULE, Style, block_colour, marker_style
from blockpar_lab.plots.problems.story import box, money, page, priced, require_run_of
from blockpar_lab.problems import CommodityFlow

WIDEST = 0.62  # road, in the units of the map
LEAST_FLOW = 0.05  # tonnes that are worth an arrow
MOST_MAPS = 10
ARROW: Style = {"head_length": 0.5, "length_includes_head": True, "lw": 0.3, "gid": "flow"}
CAPTION = (
    "Each good has a lane, as wide as its tonnes. "
    "A toll is what more room would save, per tonne, on a full road."
)


def plot_flows(problem: CommodityFlow, run: Run) -> LabFigure:
    """Draw each good's way through the road network, and the full roads with their tolls.

    problem  made by `commodity_flow`
    run      a run of that problem. The tolls are the Lagrange multipliers of the capacities.

    Returns a matplotlib figure. Raises `ValueError` for another kind of problem, or for a run that
    solved another problem.
    """
    require_run_of(CommodityFlow, "commodity_flow", problem, run, "flows")
    flows, tolls = problem.flows(run.x), problem.tolls(run.multipliers)
    caption = CAPTION
    if len(flows) > MOST_MAPS:
        caption += f" Right: goods 1 to {MOST_MAPS}."
    with DRAWING:
        figure = page(run, _finding(problem, tolls), caption, _details(problem, tolls))
        _traffic(_map(figure, problem, box(8, 58, 560, 366)), problem, np.abs(flows), tolls)
        _small_maps(figure, problem, flows[:MOST_MAPS])
    return figure


def _finding(problem: CommodityFlow, tolls: Vector) -> str:
    full = np.count_nonzero(priced(tolls))
    if full == 0:
        return "No road has a toll: more room would save nothing"
    road, toll = problem.road_names[tolls.argmax()], f"€{money(tolls.max())} per tonne"
    if full == 1:
        return f"Only {road} is full, with a toll of {toll}"
    return f"{full} of {tolls.size} roads are full; {road} has the highest toll, {toll}"


def _details(problem: CommodityFlow, tolls: Vector) -> str:
    trips = [f"{_trip(problem, good)}." for good in range(len(problem.goods))]
    full = np.flatnonzero(priced(tolls))
    paid = [f"Toll on {problem.road_names[road]}: €{money(tolls[road])}." for road in full]
    return " ".join(trips + paid)


def _trip(problem: CommodityFlow, good: int) -> str:
    source, sink = problem.towns[problem.sources[good]], problem.towns[problem.sinks[good]]
    return f"Good {good + 1}: {number(problem.amounts[good])} t, {source} to {sink}"


def _map(
    figure: LabFigure, problem: CommodityFlow, place: tuple[float, float, float, float]
) -> Axes:
    axes = figure.add_axes(place, aspect="equal")
    low, high = problem.positions.min(axis=0), problem.positions.max(axis=0)
    axes.set(xlim=(low[0] - 0.7, high[0] + 0.7), ylim=(low[1] - 0.5, high[1] + 0.5))
    axes.set_axis_off()
    return axes


def _strip(ends: Vector, left: float, right: float) -> Vector:
    """The corners of a strip along a road, between two distances from its centre line."""
    along = ends[1] - ends[0]
    across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
    return np.vstack([ends + left * across, ends[::-1] + right * across])


def _traffic(axes: Axes, problem: CommodityFlow, tonnes: Vector, tolls: Vector) -> None:
    scale = WIDEST / max(problem.capacity.max(), tonnes.sum(axis=0).max())
    for road, ends in enumerate(problem.positions[problem.roads]):
        half = scale * problem.capacity[road] / 2
        outline = _strip(ends, -half, half)
        axes.add_patch(Polygon(outline, facecolor=GRID, gid="road"))
        _lanes(axes, ends, scale * tonnes[:, road])
        if priced(tolls)[road]:
            axes.add_patch(Polygon(outline, fill=False, edgecolor=INK, lw=2, zorder=2))
            _tag(axes, ends.mean(axis=0), f"€{money(tolls[road])}", "toll")
    for town, position in zip(problem.towns, problem.positions, strict=True):
        _tag(axes, position, town, "town")
    _legend(axes)


def _lanes(axes: Axes, ends: Vector, widths: Vector) -> None:
    edges = np.append(0, widths.cumsum()) - widths.sum() / 2
    for good in range(widths.size):
        lane = _strip(ends, edges[good], edges[good + 1])
        axes.add_patch(Polygon(lane, facecolor=block_colour(good), gid="lane"))


def _tag(axes: Axes, position: Vector, text: str, gid: str) -> None:
    toll = gid == "toll"
    frame = {"boxstyle": "square,pad=0.25", "fc": INK, "ec": "white"}
    if not toll:
        frame = {"boxstyle": "round,pad=0.75,rounding_size=1.1", "fc": "white", "ec": RULE}
    style = text_style(11, "white" if toll else INK, bold=toll)
    x, y = position
    axes.text(x, y, text, ha="center", va="center", bbox=frame, gid=gid, **style)


def _legend(axes: Axes) -> None:
    keys = [
        Patch(facecolor=GRID, label="room to spare"),
        Patch(fill=False, edgecolor=INK, lw=2, label="full, with its toll per tonne"),
        Line2D([], [], label="source", **marker_style("o", INK, 8)),
        Line2D([], [], label="sink", **marker_style("*", INK, 13)),
    ]
    place = {"bbox_to_anchor": box(8, 424, 560, 30), "ncols": 4}
    axes.figure.legend(handles=keys, loc="lower center", frameon=False, prop=font(11), **place)


def _small_maps(figure: LabFigure, problem: CommodityFlow, flows: Vector) -> None:
    columns = 1 if len(flows) <= 3 else 2
    rows = math.ceil(len(flows) / columns)
    width, height = 260 / columns, min(396 / rows, 190 / columns + 8)
    top, size = 58 + (396 - rows * height) / 2, 11 if columns == 1 else 8
    scale = 0.45 / max(np.abs(flows).max(), LEAST_FLOW)
    for good, flow in enumerate(flows):
        row, column = divmod(good, columns)
        place = box(572 + column * width, top + row * height + 18, width, height - 22)
        axes = _map(figure, problem, place)
        label = _trip(problem, good).removeprefix("" if columns == 1 else "Good ")
        axes.set_title(fit(label, width, size), pad=3, **text_style(size, INK))
        _route(axes, problem, good, flow, scale)
        _ends(axes, problem, good, 10 / math.sqrt(columns))


def _route(axes: Axes, problem: CommodityFlow, good: int, flow: Vector, scale: float) -> None:
    for ends, tonnes in zip(problem.positions[problem.roads], flow, strict=True):
        axes.plot(*ends.T, color=GRID, linewidth=1, zorder=0)
        if abs(tonnes) >= LEAST_FLOW:
            start, end = ends if tonnes > 0 else ends[::-1]
            axes.add_patch(_arrow(start, end, scale * abs(tonnes), block_colour(good)))


def _arrow(start: Vector, end: Vector, width: float, colour: str) -> FancyArrow:
    gap = 0.3 * (end - start) / np.linalg.norm(end - start)  # keeps the head clear of the town
    (x, y), (dx, dy) = start + gap, end - start - 2 * gap
    return FancyArrow(x, y, dx, dy, width=width, head_width=width + 0.35, color=colour, **ARROW)


def _ends(axes: Axes, problem: CommodityFlow, good: int, size: float) -> None:
    axes.plot(*problem.positions.T, "o", color=RULE, markersize=0.35 * size)
    source, sink = problem.positions[[problem.sources[good], problem.sinks[good]]]
    axes.plot(*source, "o", color=INK, markersize=0.8 * size)
    axes.plot(*sink, "*", color=INK, markersize=1.3 * size)
