"""The panels of a paper's figures, drawn again from our runs."""

import math
from typing import Any

from blockpar_lab.experiments.papers.findings import Chart, Timeline
from blockpar_lab.methods import Status
from blockpar_lab.plots.legend import Key
from blockpar_lab.plots.picture import Picture
from blockpar_lab.plots.style import INK, curve_style, failure_style
from blockpar_lab.plots.ticks import log_ticks
from blockpar_lab.plots.timeline import plot_timeline
from blockpar_lab.plots.view import MARGIN, Box, View
from blockpar_lab.plots.words import number

SIZE = (760, 430)
FAILED = failure_style(Status.DIVERGED) | {"clip_on": False}
PUBLISHED: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 10}


def plot_panel(panel: Chart | Timeline) -> Picture:
    if isinstance(panel, Timeline):
        return plot_timeline(panel.trace, seconds=panel.seconds, label=panel.title)
    view = ChartView(*SIZE)
    view.update(panel)
    return view.figure


class ChartView(View):
    """Failures have no height, so they stand in rows above the curves."""

    def _build(self) -> None:
        self.axes = self._axes("log", "log")

    def update(self, chart: Chart) -> None:
        curves = [*chart.curves.values(), *chart.published.values()]
        xs = sorted({x for curve in curves for x in curve})
        heights = [y for curve in curves for y in curve.values() if y] or [1.0]
        low, high = min(heights) / 1.3, max(heights) * 1.3
        with self._redrawing():
            keys, failures = [], 0
            for index, (name, curve) in enumerate(chart.curves.items()):
                style = curve_style(index) | (
                    {"linestyle": "none", "markersize": 7} if len(curve) == 1 else {}
                )
                ys = [math.nan if y is None else y for y in curve.values()]
                self._line(self.axes, list(curve), ys, gid=name, **style)
                keys.append(Key(name, style))
                if points := chart.published.get(name):
                    self._line(
                        self.axes,
                        list(points),
                        list(points.values()),
                        gid="published",
                        **style | PUBLISHED,
                    )
                if failed := [x for x, y in curve.items() if y is None]:
                    failures += 1
                    y = high * (high / low) ** (0.045 * failures)
                    self._line(
                        self.axes,
                        failed,
                        [y] * len(failed),
                        color=style["color"],
                        gid="failed",
                        **FAILED,
                    )
            if chart.published:
                keys.append(Key("published", PUBLISHED | {"color": INK, "marker": "o"}))
            if failures:
                keys.append(Key("failed for some seed", FAILED | {"color": INK}))
            top, bottom = self._heading(chart.title, chart.note), self._legend(keys) - 3 * self.em
            up = log_ticks(low, high, (bottom - top) / (2.4 * self.em))
            box = Box(MARGIN + self._gutter(up), top, self.width - 1.5 * self.em, bottom)
            self._place(self.axes, box)
            across = {x: f"{x:g}" for x in xs}
            self._x_axis(self.axes, box, chart.x_label, (xs[0] / 1.08, xs[-1] * 1.08), across)
            ceiling = high * (high / low) ** (0.045 * (failures + 0.7)) if failures else high
            self._y_axis(self.axes, box, chart.y_label, (low, ceiling), up)
            self.figure.alt_text = _alt_text(chart)


def _alt_text(chart: Chart) -> str:
    def points(curve: Any) -> str:
        return ", ".join(
            f"{'failed' if y is None else number(y)} at {x:g}" for x, y in curve.items()
        )

    each = "; ".join(f"{name}: {points(curve)}" for name, curve in chart.curves.items())
    return f"{chart.title}. {chart.y_label} against {chart.x_label}, on log axes. {each}."
