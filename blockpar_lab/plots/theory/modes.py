"""The spectrum of an iteration: by how much it multiplies each mode of the error."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Rectangle

from blockpar_lab._summary import count
from blockpar_lab._words import short
from blockpar_lab.experiments.theory.modes import Modes
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.shapes import rectangles
from blockpar_lab.plots.canvas.style import ALERT, CURVE_COLOURS, INK
from blockpar_lab.plots.canvas.ticks import linear_ticks, log_ticks
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.studies.omega import EDGE, PROVEN

BINS = 30  # to a unit, so that ±1 are borders of bins
SHRINKING: dict[str, Any] = {"facecolor": CURVE_COLOURS[0], "linewidth": 0}
GROWING: dict[str, Any] = {"facecolor": ALERT, "linewidth": 0}
SLOWEST: dict[str, Any] = {"color": INK, "marker": "v", "markersize": 8, "linestyle": "none"}
FLOOR = 0.6  # of the log axis, so that a single mode has a bar


def plot_modes(modes: Modes) -> Picture:
    """A histogram of the factors. The run fails once one of them is beyond ±1."""
    view = ModesView(*SLIDE)
    view.update(modes)
    return view.figure


class ModesView(View):
    def _build(self) -> None:
        self.axes = self._axes(y_scale="log")

    def update(self, modes: Modes) -> None:
        require(Modes, modes, "modes")
        signed, factors = modes.method == "block-cg", modes.factors
        left = min(-1.5, factors.min(initial=0) - 0.1) if signed else 0.0
        right = max(1.15, factors.max(initial=0) + 0.1)
        step = np.ceil((right - left) / 4) / BINS
        bins, counts = np.unique(np.floor(factors / step), return_counts=True)
        high = 2.5 * max(counts.max(initial=1), 4)
        with self._redrawing():
            inside = -1.0 if signed else 0.0
            self._add(Rectangle((inside, FLOOR), 1 - inside, high, **PROVEN), self.axes)
            bars = rectangles(bins * step, (bins + 1) * step, FLOOR, counts)
            grows = np.abs(bins + 0.5) * step > 1
            for own, style in ((~grows, SHRINKING), (grows, GROWING)):
                self._add(PolyCollection(list(bars[own]), zorder=2, **style), self.axes)
            for wall in (-1, 1) if signed else (1,):
                self._line(self.axes, [wall, wall], [FLOOR, high], **EDGE)
            slowest = factors[np.abs(factors) == modes.rate][:1]
            self._line(self.axes, slowest, [1.7] * slowest.size, gid="slowest", zorder=3, **SLOWEST)
            keys = [Key("shrinks", SHRINKING), Key("grows", GROWING), Key("edge", EDGE)]
            top = self._heading(_title(modes), _note(modes))
            bottom = self._legend([*keys, Key("sets the pace", SLOWEST)]) - 3 * self.em
            up = log_ticks(1, high, (bottom - top) / (3 * self.em))
            box = Box(MARGIN + self._gutter(up), top, self.width - self.em, bottom)
            label = "1 − ωλ, for each eigenvalue λ of B⁻¹M" if signed else "its modulus"
            across = linear_ticks(left, right, box.width / (5 * self.em))
            self._place(self.axes, box)
            self._x_axis(self.axes, box, f"factor in one iteration: {label}", (left, right), across)
            self._y_axis(self.axes, box, "modes of the error", (FLOOR, high), up)
            self.figure.alt_text = f"{_title(modes)}. {_note(modes)} A histogram of the factors."


def _title(modes: Modes) -> str:
    at = f"At ω = {modes.omega:g}"
    if not modes.factors.size:
        return "No row is active, so there is no mode"
    if growing := int((np.abs(modes.factors) > 1).sum()):
        verb = "grows, by" if growing == 1 else "grow, by up to"
        return f"{at}, {count(growing, 'mode')} {verb} {modes.rate:.3g} an iteration"
    digits = 3 if modes.rate < 0.99 else 5
    return f"{at}, the slowest mode keeps {modes.rate:.{digits}g} of its size"


def _note(modes: Modes) -> str:
    about = f"{short(modes.name)}, {count(modes.blocks, 'block')}, {modes.method} as published"
    return f"The spectrum near the solution: {about}."
