"""Where the time of a study's runs goes: work, messages and waiting."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from blockpar_lab._summary import count
from blockpar_lab._words import percent, time_unit
from blockpar_lab.experiments import SpeedupStudy, Timing
from blockpar_lab.experiments.speedup import Points
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas import (
    Key,
    LabFigure,
    Page,
    Size,
    Title,
    View,
    page_keywords,
    rectangles,
    require,
)
from blockpar_lab.plots.canvas.style import INK, Style
from blockpar_lab.plots.canvas.ticks import linear_ticks
from blockpar_lab.plots.runs.timeline import HATCH, SHARE_COLOURS
from blockpar_lab.plots.studies import speedup_captions as captions
from blockpar_lab.plots.studies.speedup import FAILED, PUBLISHED

PARTS: dict[str, Style] = {
    name: {"facecolor": colour, "hatch": hatch, "edgecolor": HATCH, "linewidth": 0}
    for (name, colour), hatch in zip(SHARE_COLOURS.items(), ("", "///", ".."), strict=True)
}


@page_keywords
def plot_time_spent(
    study: SpeedupStudy,
    *,
    size: Size = None,
    title: Title = True,
    ax: Axes | None = None,
    rc_fonts: bool = False,
) -> LabFigure:
    """Draw a bar for each run of a study, divided into work, messages and waiting.

    study  from `speedup_study`, `weak_scaling` or `program_speedup`

    A bar is as high as the run's time, and its parts are means over the nodes. Returns a matplotlib
    figure. Raises `ValueError` if it is given anything but a `SpeedupStudy`.
    """
    return TimeSpentView.plot(study, page=Page(size, title, ax, rc_fonts))


class TimeSpentView(View):
    one_panel = True

    def _build(self) -> None:
        self.axes = self._axes()
        self.axes.xaxis.grid(False)

    def update(self, study: SpeedupStudy, published: Points | None = None) -> None:
        require(SpeedupStudy, study, "time spent")
        timings = [study.baseline, *study.timings]
        done = np.array([timing.status == Status.CONVERGED for timing in timings])
        seconds = np.array([timing.time for timing in timings]) * done
        places, values = np.arange(len(timings)), published.values if published else {}
        theirs = np.array([values.get(timing.nodes, np.nan) for timing in timings])
        most = max(seconds.max(), np.nan_to_num(theirs).max()) or 1.0
        name, unit = time_unit(most)
        shares = np.array([(0.0, *timing.spent[:3]) for timing in timings])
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
            warning = captions.crowding([study]).replace("Hollow points: e", "E")
            room = self._chart_room(title, note, keys, self.em, warning, essential=note)
            high = 1.06 * most / unit
            up = linear_ticks(0, high, room.height / (3 * self.em))
            box = self._fit_axes(self.axes, room, f"{study.clock} time ({name})", (0, high), up)
            across = {float(place): str(timing.nodes) for place, timing in enumerate(timings)}
            if study.baseline.nodes in [timing.nodes for timing in study.timings]:
                across[0.0] = "baseline"
            span = -0.6, len(study.workers) + 0.6
            self._x_axis(self.axes, box, captions.nodes_label([study]), span, across)
            self.figure.alt_text = f"{title}. Time against nodes, as stacked bars. {note}"


def _title(timings: list[Timing]) -> str:
    done = [timing for timing in timings[1:] if timing.status == Status.CONVERGED]
    if not done:
        return "Where the time goes"
    return f"On {count(done[-1].nodes, 'node')}, {percent(done[-1].spent.busy)} of the time is work"
