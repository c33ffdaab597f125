"""Where the time of a study's runs goes: work, messages and waiting."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from blockpar_lab._summary import count
from blockpar_lab._words import percent, time_unit
from blockpar_lab.experiments import SpeedupStudy, Timing
from blockpar_lab.experiments.speedup import Points
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.shapes import rectangles
from blockpar_lab.plots.canvas.style import INK
from blockpar_lab.plots.canvas.ticks import linear_ticks
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.runs.timeline import HATCH, SHARE_COLOURS
from blockpar_lab.plots.studies import speedup_captions as words
from blockpar_lab.plots.studies.speedup import FAILED, PUBLISHED

PARTS: dict[str, dict[str, Any]] = {
    name: {"facecolor": colour, "hatch": hatch, "edgecolor": HATCH, "linewidth": 0}
    for (name, colour), hatch in zip(SHARE_COLOURS.items(), ("", "///", ".."), strict=True)
}


def plot_time_spent(study: SpeedupStudy) -> Picture:
    """A bar for each run, as high as its time, and divided as the mean node spent it."""
    view = TimeSpentView(*SLIDE)
    view.update(study)
    return view.figure


class TimeSpentView(View):
    def _build(self) -> None:
        self.axes = self._axes()
        self.axes.xaxis.grid(False)

    def update(self, study: SpeedupStudy, published: Points | None = None) -> None:
        require(SpeedupStudy, study, "time spent")
        timings = [study.baseline, *study.timings]
        done = np.array([own.status == Status.CONVERGED for own in timings])
        seconds, places = np.array([own.time for own in timings]) * done, np.arange(len(timings))
        values = published.values if published else {}
        theirs = np.array([values.get(own.nodes, np.nan) for own in timings])
        most = max(seconds.max(), np.nan_to_num(theirs).max()) or 1.0
        name, unit = time_unit(most)
        shares = np.array([(0.0, *own.spent[:3]) for own in timings])
        levels = shares.cumsum(axis=1) * seconds[:, None] / unit
        with self._redrawing():
            for index, (part, style) in enumerate(PARTS.items()):
                bars = rectangles(places - 0.36, places + 0.36, *levels[:, index : index + 2].T)
                self._add(PolyCollection(list(bars[done]), gid=part, **style), self.axes)
            keys = [Key(part, style) for part, style in PARTS.items()]
            if published:
                self._line(self.axes, places, theirs / unit, gid="published", **PUBLISHED)
                keys.append(Key(f"published: {published.source}", PUBLISHED))
            if not done.all():
                self._line(self.axes, places[~done], 0 * places[~done], color=INK, **FAILED)
                keys.append(Key("did not converge", FAILED | {"color": INK}))
            title, note = _title(timings), f"Mean over the nodes; {study.clock_label}."
            top = self._heading(
                title, note, words.warning([study]).replace("Hollow points: e", "E")
            )
            bottom, high = self._legend(keys) - 3 * self.em, 1.06 * most / unit
            up = linear_ticks(0, high, (bottom - top) / (3 * self.em))
            box = Box(MARGIN + self._gutter(up), top, self.width - self.em, bottom)
            across = {float(place): str(own.nodes) for place, own in enumerate(timings)}
            self._place(self.axes, box)
            span = -0.6, len(study.workers) + 0.6
            self._x_axis(self.axes, box, words.nodes_label([study]), span, across)
            self._y_axis(self.axes, box, f"time ({name})", (0, high), up)
            self.figure.alt_text = f"{title}. Time against nodes, as stacked bars. {note}"


def _title(timings: list[Timing]) -> str:
    done = [own for own in timings[1:] if own.status == Status.CONVERGED]
    if not done:
        return "Where the time goes"
    return f"On {count(done[-1].nodes, 'node')}, {percent(done[-1].spent.busy)} of the time is work"
