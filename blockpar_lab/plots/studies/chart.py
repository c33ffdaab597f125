"""The panels of a paper's figures, drawn again from our runs."""

import math
from collections.abc import Mapping
from typing import Any

from blockpar_lab._words import number
from blockpar_lab.experiments.papers.findings import Chart, Timeline
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.style import INK, Style, curve_style, failure_style
from blockpar_lab.plots.canvas.ticks import Ticks, linear_ticks, log_ticks
from blockpar_lab.plots.canvas.view import View
from blockpar_lab.plots.runs.timeline import plot_timeline

SIZE = (760, 430)
FAILED = failure_style(Status.DIVERGED) | {"clip_on": False}
PUBLISHED: Style = {"linestyle": "none", "markerfacecolor": "none", "markersize": 10}
BOUND: Style = {"linestyle": "--", "linewidth": 1.1, "marker": "none"}
MARKS = [{"color": INK, "linewidth": 1.2, "linestyle": dashes} for dashes in ("--", ":", "-.")]
MOST_TICKS = 8


def plot_panel(panel: Chart | Timeline) -> LabFigure:
    if isinstance(panel, Timeline):
        return plot_timeline(panel.trace, seconds=panel.seconds, label=panel.title)
    return ChartView.plot(panel, size=SIZE)


class ChartView(View):
    """Curves on a log scale. Failed runs are marked in rows above the curves."""

    def _build(self) -> None:
        self.axes = self._axes("log", "log")

    def update(self, chart: Chart) -> None:
        curves = [*chart.curves.values(), *chart.published.values(), *chart.bounds.values()]
        xs = sorted({x for curve in curves for x in curve} | set(chart.marks.values()))
        heights = [y for curve in curves for y in curve.values() if y] or [1.0]
        spare = max(1.3, (max(heights) / min(heights)) ** 0.04)
        low, high = min(heights) / spare, max(heights) * spare
        row = (high / low) ** 0.045
        with self._redrawing():
            self._scales(self.axes, chart.x_scale, "log")
            keys = self._curves(chart)
            failures = self._failures(chart, high, row)
            ceiling = high * row ** (failures + 0.7) if failures else high
            keys += self._marks(chart, low, ceiling)
            if failures:
                keys.append(Key("failed for some seed", FAILED | {"color": INK}))
            room = self._chart_room(chart.title, chart.note, keys, 1.5 * self.em)
            up = log_ticks(low, high, room.height / (2.4 * self.em))
            box = self._fit_axes(self.axes, room, chart.y_label, (low, ceiling), up)
            self._x_axis(self.axes, box, chart.x_label, *_across(xs, chart.x_scale))
            self.figure.alt_text = _alt_text(chart)

    def _curves(self, chart: Chart) -> list[Key]:
        keys = []
        for index, (name, curve) in enumerate(chart.curves.items()):
            alone = {"linestyle": "none", "markersize": 7} if len(curve) == 1 else {}
            style = curve_style(index) | alone
            self._curve(curve, name, style)
            self._curve(chart.published.get(name, {}), "published", style | PUBLISHED)
            self._curve(chart.bounds.get(name, {}), "bound", style | BOUND)
            keys.append(Key(name, style))
        for name, points in chart.bounds.items():
            if name not in chart.curves:
                self._curve(points, "bound", BOUND | {"color": INK})
        if chart.published:
            keys.append(Key("published", PUBLISHED | {"color": INK, "marker": "o"}))
        if chart.bounds:
            keys.append(Key(chart.bound_name, BOUND | {"color": INK}))
        return keys

    def _curve(self, points: Mapping[float, float | None], gid: str, style: Style) -> None:
        if points:
            ys = [math.nan if y is None else y for y in points.values()]
            self._line(self.axes, list(points), ys, gid=gid, **style)

    def _failures(self, chart: Chart, above: float, row: float) -> int:
        """Mark failed runs in rows, each `row` times as high as the last. Return their number."""
        rows = 0
        for index, curve in enumerate(chart.curves.values()):
            if failed := [x for x, y in curve.items() if y is None]:
                rows += 1
                style = FAILED | {"color": curve_style(index)["color"]}
                self._curve(dict.fromkeys(failed, above * row**rows), "failed", style)
        return rows

    def _marks(self, chart: Chart, low: float, high: float) -> list[Key]:
        keys = []
        for index, (name, x) in enumerate(chart.marks.items()):
            self._line(self.axes, [x, x], [low, high], gid=name, **MARKS[index])
            keys.append(Key(name, MARKS[index]))
        return keys


def _across(xs: list[float], scale: str) -> tuple[tuple[float, float], Ticks]:
    """Return the limits and ticks of the x axis. If the values are few, each gets a tick."""
    first, last = xs[0], xs[-1]
    if scale == "linear":
        spare = 0.03 * (last - first) or 0.5
        whole = all(x == round(x) for x in xs)
        limits = first - spare, last + spare
        return limits, linear_ticks(*limits, MOST_TICKS + 3, whole)
    spare = max(1.08, (last / first) ** 0.02)
    every = {x: f"{x:g}" for x in xs}
    ticks = every if len(xs) <= MOST_TICKS else log_ticks(first, last, MOST_TICKS)
    return (first / spare, last * spare), ticks


def _alt_text(chart: Chart) -> str:
    def points(curve: Any) -> str:
        return ", ".join(
            f"{'failed' if y is None else number(y)} at {x:g}" for x, y in curve.items()
        )

    each = "; ".join(f"{name}: {points(curve)}" for name, curve in chart.curves.items())
    marks = "".join(f"; {name} at {number(x)}" for name, x in chart.marks.items())
    axes = "log axes" if chart.x_scale == "log" else "a log scale"
    return f"{chart.title}. {chart.y_label} against {chart.x_label}, on {axes}. {each}{marks}."
