"""Speedup and efficiency against the number of nodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from blockpar_lab._summary import count
from blockpar_lab._validate import whole_number
from blockpar_lab._words import number, percent
from blockpar_lab.experiments import SpeedupStudy
from blockpar_lab.experiments.speedup import Points
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas.arguments import require_some
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.style import ALERT, INK, MUTED, PROOF, curve_style, failure_style
from blockpar_lab.plots.canvas.ticks import linear_ticks, log_ticks, spaced
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.studies import speedup_captions as words

IDEAL: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (4, 3))}
BASELINE: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": ":"}
CURRENT: dict[str, Any] = {
    "color": "#f5c862",
    "linewidth": 6,
    "alpha": 0.55,
    "solid_capstyle": "butt",
}
RIVAL: dict[str, Any] = {"color": ALERT, "linewidth": 1.3, "linestyle": (0, (5, 1.5, 1, 1.5))}
ESTIMATE: dict[str, Any] = {"linewidth": 1.6, "linestyle": (0, (1.5, 1.2)), "alpha": 0.8}
HOLLOW: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 6.5}
LAW: dict[str, Any] = {"color": PROOF, "linewidth": 1.5, "linestyle": (0, (7, 2))}
PUBLISHED: dict[str, Any] = {
    "color": INK,
    "linestyle": "none",
    "marker": "D",
    "markersize": 7,
    "markerfacecolor": "#f5c862",
    "zorder": 5,
}
FAILED = failure_style(Status.DIVERGED) | {"clip_on": False, "zorder": 4}


def plot_speedup(*studies: SpeedupStudy, current: int | None = None) -> Picture:
    """Speedup and efficiency, a curve for each study. `current` is a number of workers to mark."""
    view = SpeedupView(*SLIDE)
    view.update(*studies, current=current)
    return view.figure


class SpeedupView(View):
    def _build(self) -> None:
        self.speedup = self._axes("log", "log")
        self.efficiency = self._axes("log")

    def update(
        self,
        *studies: SpeedupStudy,
        current: int | None = None,
        law: bool = False,
        published: Points | None = None,
    ) -> None:
        """`law` adds Amdahl's or Gustafson's bound for the first study."""
        require_some(SpeedupStudy, studies, "speedup")
        marked = [] if current is None else [_nodes(studies[0], whole_number("current", current))]
        nodes = [1, *marked, *(_nodes(s, workers) for s in studies for workers in s.workers)]
        most = max(2, *nodes)
        with self._redrawing():
            keys, row = [], 0
            for index, (study, name) in enumerate(zip(studies, words.names(studies), strict=True)):
                self._study(index, study, row)
                keys.append(Key(name, curve_style(index)))
                row += bool(words.failed(study))
            keys += self._estimates(studies)
            self._line(self.speedup, [1, most], [1, most], gid="ideal", **IDEAL)
            self._line(self.efficiency, [1, most], [1, 1], gid="ideal", **IDEAL)
            self._line(self.speedup, [1, most], [1, 1], gid="baseline", **BASELINE)
            keys += [Key("ideal", IDEAL), Key("baseline", BASELINE), *_flag_keys(studies)]
            keys += self._rivals(studies, most)
            keys += self._law(studies[0], most) if law else []
            points = {p: v for p, v in (published.values if published else {}).items() if p <= most}
            if published and points:
                self._in_both(*np.array(list(points.items())).T, gid="published", **PUBLISHED)
                keys.append(Key(f"published: {published.source}", PUBLISHED))
            for p in marked:
                for axes in (self.speedup, self.efficiency):
                    self._upright(axes, [p, p], [0, 1], zorder=1, gid="current", **CURRENT)
                keys.append(Key(f"now: {count(current or 0, 'worker')}", CURRENT))
            top = self._heading(words.title(studies), words.note(studies), words.warning(studies))
            self._lay_out(studies, nodes, points, top, self._legend(keys) - 3 * self.em)
            self.figure.alt_text = words.alt_text(studies)

    def _lay_out(
        self,
        studies: Sequence[SpeedupStudy],
        nodes: list[int],
        points: dict[int, float],
        top: float,
        bottom: float,
    ) -> None:
        em, most, middle = self.em, max(2, *nodes), self.width / 2
        found = [(v, t.nodes) for s in studies for t in s.timings for v in s.speedups(t)]
        found += [(value, p) for p, value in points.items()]
        gain = "scaled speedup" if studies[0].weak else "speedup"
        rivals = filter(None, (study.rival_speedup for study in studies))
        speedups = [0.7, most, *rivals, *(value for value, _ in found)]
        efficiencies = [1, *(value / p for value, p in found)]
        panels = (
            (self.speedup, gain, (min(speedups) / 1.4, 1.25 * max(speedups)), log_ticks),
            (self.efficiency, "efficiency", (0.0, 1.1 * max(efficiencies)), linear_ticks),
        )
        span = 0.88, 1.15 * most
        for left, (axes, name, limits, choose_ticks) in zip((0, middle), panels, strict=True):
            up = choose_ticks(*limits, (bottom - top) / (2.4 * em))
            box = Box(left + MARGIN + self._gutter(up), top, left + middle - 1.2 * em, bottom)
            across = spaced(nodes, (span[1] / span[0]) ** (2.4 * em / box.width))
            label = words.nodes_label(studies, roomy=box.width > 12 * em)
            self._place(axes, box)
            self._x_axis(axes, box, label, span, across)
            self._y_axis(axes, box, name, limits, up)

    def _estimates(self, studies: Sequence[SpeedupStudy]) -> list[Key]:
        """What newton's paper expects, in the colour of the curve that it is for."""
        colour = INK
        for index, study in enumerate(studies):
            if study.estimate:
                found = sorted((t.nodes, study.estimated(t)) for t in study.timings)
                nodes, values = np.array([(1, 1.0), *found]).T
                own = curve_style(index)["color"]
                self._in_both(nodes, values, color=own, gid="estimate", **ESTIMATE)
                colour = own if len(studies) == 1 else INK
        label = words.estimate_label(studies)
        return [Key(label, ESTIMATE | {"color": colour})] if label else []

    def _law(self, study: SpeedupStudy, most: int) -> list[Key]:
        if study.serial_share is None:
            return []
        nodes = np.geomspace(1, most, 40)
        self._in_both(nodes, study.law(nodes), gid="law", **LAW)
        name = "Gustafson" if study.weak else "Amdahl"
        return [Key(f"{name}'s bound, with {percent(study.serial_share)} serial work", LAW)]

    def _in_both(self, nodes: Any, speedups: Any, **style: Any) -> None:
        self._line(self.speedup, nodes, speedups, **style)
        self._line(self.efficiency, nodes, speedups / nodes, **style)

    def _rivals(self, studies: Sequence[SpeedupStudy], most: int) -> list[Key]:
        """A level line for the best serial method: a parallel run below it has gained nothing."""
        keys = {}
        for index, study in enumerate(studies):
            if study.rival and (level := study.rival_speedup):
                alone = len(studies) == 1
                style = RIVAL if alone else RIVAL | {"color": curve_style(index)["color"]}
                self._line(self.speedup, [1, most], [level] * 2, gid="rival", **style)
                label = f"{study.rival.name}: {number(level)}" if alone else study.rival.name
                keys[label] = Key(label, RIVAL if alone else RIVAL | {"color": INK})
        return list(keys.values())

    def _upright(self, axes: Axes, x: Any, y: Any, **style: Any) -> None:
        """A line whose heights are fractions of the panel."""
        self._line(axes, x, y, **style).set_transform(axes.get_xaxis_transform())

    def _study(self, index: int, study: SpeedupStudy, row: int) -> None:
        """Failures have no speedup, so they go on the axis, or `row` rows above it."""
        style, timings = curve_style(index), sorted(study.timings, key=lambda t: t.nodes)
        nodes = np.array([timing.nodes for timing in timings])
        repeats = [study.speedups(timing) or [math.nan] for timing in timings]
        spread = np.array([(min(r), np.median(r), max(r)) for r in repeats]).reshape(-1, 3)
        shared = np.array([timing.oversubscribed for timing in timings], dtype=bool)
        failed = words.failed(study)
        for axes, values in ((self.speedup, spread), (self.efficiency, spread / nodes[:, None])):
            low, middle, high = values.T
            self._line(axes, nodes, middle, clip_on=False, gid=f"study {index + 1}", **style)
            if (varied := high > low).any():
                bars = np.stack([nodes, low, nodes, high], axis=1)[varied].reshape(-1, 2, 2)
                self._add(LineCollection(list(bars), colors=style["color"], gid="spread"), axes)
                caps = style | {"marker": "_", "linestyle": "none", "markersize": 7}
                self._line(axes, *bars.reshape(-1, 2).T, **caps)
            if shared.any():
                flagged = style | HOLLOW | {"gid": "oversubscribed"}
                self._line(axes, nodes[shared], middle[shared], clip_on=False, zorder=3, **flagged)
            if failed:
                heights = [0.04 * (row % 8)] * len(failed)
                self._upright(axes, failed, heights, color=style["color"], gid="failed", **FAILED)


def _nodes(study: SpeedupStudy, workers: int) -> int:
    return next((t.nodes for t in study.timings if t.workers == workers), workers + study.master)


def _flag_keys(studies: Sequence[SpeedupStudy]) -> list[Key]:
    timings = [timing for study in studies for timing in study.timings]
    keys = []
    if any(len(set(study.speedups(t))) > 1 for study in studies for t in study.timings):
        bar = {"color": INK, "marker": "|", "markersize": 10, "linestyle": "none"}
        keys.append(Key("range of repeats", bar))
    if any(timing.oversubscribed for timing in timings):
        keys.append(Key("more engines than cores", HOLLOW | {"color": INK, "marker": "o"}))
    if any(map(words.failed, studies)):
        keys.append(Key("did not converge", FAILED | {"color": INK}))
    return keys
