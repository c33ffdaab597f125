"""A race of methods: error against iterations, work and time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from blockpar_lab._words import duration, number, short
from blockpar_lab.experiments.race import Race, Runner
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.style import CURVE_COLOURS, CURVE_MARKERS, failure_style
from blockpar_lab.plots.canvas.ticks import decade_range, decade_ticks
from blockpar_lab.plots.canvas.view import MARGIN, Box, View
from blockpar_lab.plots.runs.convergence import TOLERANCE

SIZE = (1100, 460)
FORMS: dict[str, dict[str, Any]] = {
    "ours": {"linestyle": "-", "linewidth": 2.0},
    "as published": {"linestyle": (0, (4, 2)), "linewidth": 1.6, "markerfacecolor": "white"},
    "ours on one node": {"linestyle": ":", "linewidth": 1.8, "markerfacecolor": "#cccccc"},
}
BEST = {"iterations": "Fewest iterations", "work": "Least work", "times": "Least time"}
SAME_RULE = "Each curve is the method's own measure of error. All must pass one optimality check."
MARKERS = 8  # on a curve


def plot_race(race: Race) -> Picture:
    """A colour for each method, and a kind of line for each form of it."""
    view = RaceView(*SIZE)
    view.update(race)
    return view.figure


class RaceView(View):
    def _build(self) -> None:
        self.panels = {measure: self._axes("log", "log") for measure in BEST}

    def update(self, race: Race) -> None:
        require(Race, race, "race")
        runners = [runner for runner in race.runners if runner.status]
        methods = list(dict.fromkeys(runner.label.rpartition(", ")[0] for runner in race.runners))
        styles = [_style(runner, methods) for runner in runners]
        errors = np.concatenate([[race.tol], *(runner.errors for runner in runners)])
        limits = decade_range(errors.clip(1e-3 * race.tol, 1e4))
        labels = "iterations", "work (flops of all nodes)", f"time (s), {race.clock_label}"
        with self._redrawing():
            keys = [Key(own.label, style) for own, style in zip(runners, styles, strict=True)]
            if any(runner.status != Status.CONVERGED for runner in runners):
                keys.append(
                    Key("did not converge", failure_style(Status.DIVERGED) | {"color": "k"})
                )
            note = f"{short(race.name)}. {SAME_RULE}"
            top = self._heading(_title(race), note) + 1.6 * self.em
            bottom = self._legend([*keys, Key("tolerance", TOLERANCE)], rows=2) - 3 * self.em
            up, third = decade_ticks(*limits, (bottom - top) / (3 * self.em)), self.width / 3
            for index, (measure, axes) in enumerate(self.panels.items()):
                left = index * third + MARGIN + self._gutter(up)
                box = Box(left, top, (index + 1) * third - 1.5 * self.em, bottom)
                span = _span([getattr(runner, measure) for runner in runners])
                across = decade_ticks(*span, box.width / (3.5 * self.em))
                self._place(axes, box)
                self._x_axis(axes, box, labels[index], span, across)
                self._y_axis(axes, box, "error", limits, up)
                self._line(axes, span, [race.tol] * 2, gid="tolerance", **TOLERANCE)
                for runner, style in zip(runners, styles, strict=True):
                    self._course(axes, runner, getattr(runner, measure), limits, style)
                if winner := race.winner(measure):
                    words, y = f"{BEST[measure]}: {winner.label}", top - self.em
                    self._write(box.right, y, words, "right", room=third - 2 * self.em)
            each = "; ".join(f"{own.label}: {own.status}" for own in runners)
            chart = "Error against iterations, work and time, on log axes"
            self.figure.alt_text = f"{_title(race)}. {chart}. {each}."

    def _course(
        self, axes: Axes, runner: Runner, x: Any, limits: tuple[float, float], style: dict[str, Any]
    ) -> None:
        shown = np.flatnonzero((x >= axes.get_xlim()[0]) & ~np.isnan(runner.errors))
        if not shown.size:
            return
        x, y = x[shown], runner.errors[shown].clip(*limits)
        marked = np.unique(np.geomspace(1, x.size, MARKERS).round().astype(int) - 1).tolist()
        self._line(axes, x, y, markevery=marked, clip_on=False, gid=runner.label, **style)
        if runner.status != Status.CONVERGED:
            cross = failure_style(Status.DIVERGED) | {"color": "k", "markersize": 9}
            self._line(axes, x[-1:], y[-1:], clip_on=False, zorder=4, **cross)


def _span(courses: list[Any]) -> tuple[float, float]:
    """A first step that costs next to nothing must not stretch the axis."""
    values = np.concatenate([[], *courses])
    second = min((own[min(1, len(own) - 1)] for own in courses if len(own)), default=0.0)
    return decade_range(values[values >= second / 4])


def _style(runner: Runner, methods: list[str]) -> dict[str, Any]:
    method, _, form = runner.label.rpartition(", ")
    index = methods.index(method) % len(CURVE_COLOURS)
    look = {"color": CURVE_COLOURS[index], "marker": CURVE_MARKERS[index], "markersize": 5}
    return look | FORMS[form]


def _title(race: Race) -> str:
    so_far = " so far" * (len(race.runners) < race.entries)
    if (winner := race.winner()) is None:
        return f"No run has reached {number(race.tol)}{so_far}"
    return f"First to {number(race.tol)}{so_far}: {winner.label}, in {duration(winner.times[-1])}"
