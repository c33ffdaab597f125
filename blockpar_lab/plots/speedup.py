"""Speedup and efficiency against the number of nodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from blockpar_lab._validate import whole_number
from blockpar_lab.experiments import SpeedupStudy, Timing
from blockpar_lab.methods import Status
from blockpar_lab.plots.arguments import require_some
from blockpar_lab.plots.legend import Key
from blockpar_lab.plots.picture import Picture
from blockpar_lab.plots.style import INK, MUTED, curve_style, failure_style
from blockpar_lab.plots.ticks import linear_ticks, log_ticks, spaced
from blockpar_lab.plots.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.words import count, duration, number, short

IDEAL: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (4, 3))}
CURRENT: dict[str, Any] = {"color": "#f5c862", "linewidth": 6, "alpha": 0.55}
HOLLOW: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 6.5}
FAILED = failure_style(Status.DIVERGED)


def plot_speedup(*studies: SpeedupStudy, current: int | None = None) -> Picture:
    """Speedup and efficiency, a curve for each study. `current` is a number of workers to mark."""
    view = SpeedupView(*SLIDE)
    view.update(*studies, current=current)
    return view.figure


class SpeedupView(View):
    def _build(self) -> None:
        self.speedup = self._axes("log", "log")
        self.efficiency = self._axes("log")

    def update(self, *studies: SpeedupStudy, current: int | None = None) -> None:
        require_some(SpeedupStudy, studies, "speedup")
        marked = [] if current is None else [_nodes(studies[0], whole_number("current", current))]
        nodes = [1, *marked, *(_nodes(s, workers) for s in studies for workers in s.workers)]
        most = max(2, *nodes)
        with self._redrawing():
            keys = [self._study(index, study) for index, study in enumerate(studies)]
            self._line(self.speedup, [1, most], [1, most], gid="ideal", **IDEAL)
            self._line(self.efficiency, [1, most], [1, 1], gid="ideal", **IDEAL)
            keys += [Key("ideal", IDEAL), *_flag_keys(studies)]
            for p in marked:
                for axes in (self.speedup, self.efficiency):
                    self._upright(axes, [p, p], [0, 1], zorder=1, gid="current", **CURRENT)
                keys.append(Key(f"now: {count(current or 0, 'worker')}", CURRENT))
            top = self._heading(_title(studies), _note(studies), _warning(studies))
            self._lay_out(studies, nodes, top, self._legend(keys) - 3 * self.em)
            self.figure.alt_text = _alt_text(studies)

    def _lay_out(
        self, studies: Sequence[SpeedupStudy], nodes: list[int], top: float, bottom: float
    ) -> None:
        em, most, middle = self.em, max(2, *nodes), self.width / 2
        left = Box(MARGIN + 4.8 * em, top, middle - 0.8 * em, bottom)
        right = Box(middle + MARGIN + 4.8 * em, top, self.width - 0.8 * em, bottom)
        limits = 0.88, 1.15 * most
        ticks = spaced(nodes, (limits[1] / limits[0]) ** (2.4 * em / right.width))
        label = "nodes p, master included" if right.width > 11 * em else "p, with master"
        for axes, box in ((self.speedup, left), (self.efficiency, right)):
            self._place(axes, box)
            self._x_axis(axes, box, label, limits, ticks)
        found = [(v, t.nodes) for s in studies for t in s.timings for v in s.speedups(t)]
        low = min([1, *(value for value, _ in found)]) / 1.4
        high = max([most, *(value for value, _ in found)]) * 1.25
        gaps = left.height / (2.4 * em)
        self._y_axis(self.speedup, left, "speedup", (low, high), log_ticks(low, high, gaps))
        high = 1.1 * max([1, *(value / p for value, p in found)])
        ticks = linear_ticks(0, high, gaps)
        self._y_axis(self.efficiency, right, "efficiency = speedup ÷ p", (0, high), ticks)

    def _upright(self, axes: Axes, x: Any, y: Any, **style: Any) -> None:
        """A line whose heights are fractions of the panel."""
        self._line(axes, x, y, **style).set_transform(axes.get_xaxis_transform())

    def _study(self, index: int, study: SpeedupStudy) -> Key:
        style, timings = curve_style(index), sorted(study.timings, key=lambda t: t.nodes)
        nodes = np.array([timing.nodes for timing in timings])
        repeats = [study.speedups(timing) or [math.nan] for timing in timings]
        spread = np.array([(min(r), np.median(r), max(r)) for r in repeats]).reshape(-1, 3)
        shared = np.array([timing.oversubscribed for timing in timings], dtype=bool)
        failed = [timing.nodes for timing in timings if timing.status != Status.CONVERGED]
        for axes, values in ((self.speedup, spread), (self.efficiency, spread / nodes[:, None])):
            low, middle, high = values.T
            self._line(axes, nodes, middle, gid=f"study {index + 1}", **style)
            if (varied := high > low).any():
                bars = np.stack([nodes, low, nodes, high], axis=1)[varied].reshape(-1, 2, 2)
                self._add(LineCollection(list(bars), colors=style["color"], gid="spread"), axes)
                caps = style | {"marker": "_", "linestyle": "none", "markersize": 7}
                self._line(axes, *bars.reshape(-1, 2).T, **caps)
            if shared.any():
                flagged = style | HOLLOW | {"gid": "oversubscribed"}
                self._line(axes, nodes[shared], middle[shared], zorder=3, **flagged)
            if failed:
                heights = [0.04 + 0.05 * (index % 8)] * len(failed)
                self._upright(axes, failed, heights, color=style["color"], gid="failed", **FAILED)
        return Key(_name(study), style)


def _nodes(study: SpeedupStudy, workers: int) -> int:
    """For a run that is not timed yet, assume a master."""
    return next((t.nodes for t in study.timings if t.workers == workers), workers + 1)


def _flag_keys(studies: Sequence[SpeedupStudy]) -> list[Key]:
    timings = [timing for study in studies for timing in study.timings]
    keys = []
    if any(len(set(study.speedups(t))) > 1 for study in studies for t in study.timings):
        bar = {"color": INK, "marker": "|", "markersize": 10, "linestyle": "none"}
        keys.append(Key("range of repeats", bar))
    if any(timing.oversubscribed for timing in timings):
        keys.append(Key("more engines than cores", HOLLOW | {"color": INK, "marker": "o"}))
    if any(timing.status != Status.CONVERGED for timing in timings):
        keys.append(Key("did not converge", FAILED | {"color": INK}))
    return keys


def _name(study: SpeedupStudy) -> str:
    return ", ".join(filter(None, [short(study.name, 20), study.clock_label]))


def _best(study: SpeedupStudy) -> tuple[float, Timing] | None:
    found = [(value, t) for t in study.timings if (value := study.speedup(t)) is not None]
    return max(found, key=lambda pair: pair[0], default=None)


def _finding(study: SpeedupStudy) -> str:
    if study.baseline.status != Status.CONVERGED:
        return "no speedup: the baseline did not converge"
    if (best := _best(study)) is None:
        return "no parallel run converged" if study.timings else "no runs yet"
    speedup, timing = best
    so_far = " so far" if len(study.timings) < len(study.workers) else ""
    where = f"{number(speedup)} on {count(timing.nodes, 'node')}"
    if speedup < 1:
        return f"slower than the baseline{so_far}: at best {where}"
    if any(other.nodes > timing.nodes and study.speedup(other) for other in study.timings):
        return f"speedup peaks{so_far} at {where}"
    return f"speedup reaches {where}{so_far}"


def _title(studies: Sequence[SpeedupStudy]) -> str:
    """Speedups on different clocks are not ranked against each other."""
    peaks = sorted(best[0] for study in studies if (best := _best(study)))
    if len(studies) == 1 or not peaks:
        finding = _finding(studies[0]) if len(studies) == 1 else "no speedups to show"
        return finding.capitalize()
    if len(peaks) == 1:
        return f"One of {len(studies)} studies has a speedup, at best {number(peaks[0])}"
    if number(peaks[0]) == number(peaks[-1]):
        return f"The best speedup is {number(peaks[0])}"
    return f"The best speedup ranges from {number(peaks[0])} to {number(peaks[-1])}"


def _note(studies: Sequence[SpeedupStudy]) -> str:
    names = " or ".join(dict.fromkeys(study.baseline_name for study in studies))
    if len(studies) > 1:
        return f"Baseline: {names}, on each curve's own problem and clock."
    baseline = studies[0].baseline
    converged = baseline.status == Status.CONVERGED
    result = duration(baseline.time) if converged else f"status “{baseline.status}”"
    return f"Baseline: {names}, {result}, {studies[0].clock_label}."


def _warning(studies: Sequence[SpeedupStudy]) -> str:
    if any(timing.oversubscribed for study in studies for timing in study.timings):
        return "Hollow points: engines took turns on the cores, so they say nothing about speedup."
    return ""


def _alt_text(studies: Sequence[SpeedupStudy]) -> str:
    each = []
    for study in studies:
        text = f"{_name(study)}: {_finding(study)}"
        if best := _best(study):
            text += f", an efficiency of {number(best[0] / best[1].nodes)}"
        if failed := sum(timing.status != Status.CONVERGED for timing in study.timings):
            text += f", and {count(failed, 'run')} did not converge"
        each.append(text)
    chart = "Speedup and efficiency against nodes, master included"
    return f"{chart}. {'; '.join(each)}. {_note(studies)} {_warning(studies)}".strip()
