"""The residual of each block, with one block picked out."""

import numpy as np
from matplotlib.collections import LineCollection

from blockpar_lab._words import number
from blockpar_lab.experiments.by_block import BlockResiduals
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.style import INK, block_colour
from blockpar_lab.plots.canvas.ticks import decade_range, decade_ticks, linear_ticks
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View


def plot_block_residuals(residuals: BlockResiduals, highlight: int = 0) -> Picture:
    """A curve for each block. `highlight` counts blocks from 0."""
    view = BlockResidualView(*SLIDE)
    view.update(residuals, highlight)
    return view.figure


class BlockResidualView(View):
    def _build(self) -> None:
        self.axes = self._axes(y_scale="log")

    def update(self, residuals: BlockResiduals, highlight: int = 0, name: str = "") -> None:
        require(BlockResiduals, residuals, "block residuals")
        x, blocks = residuals.iterations, residuals.values.shape[1]
        if not 0 <= highlight < blocks:
            raise ValueError(f"highlight must lie between 0 and {blocks - 1}; got {highlight!r}.")
        low, high = decade_range(residuals.values)
        heights, name = residuals.values.clip(low, high).T, name or f"block {highlight + 1}"
        own = {"color": block_colour(highlight), "linewidth": 3, "marker": "o", "markersize": 5.5}
        own["markeredgecolor"] = INK
        with self._redrawing():
            curves = [np.column_stack([x, y]) for y in heights]
            colours = [block_colour(block) for block in range(blocks)]
            self._add(LineCollection(curves, colors=colours, linewidths=1, alpha=0.55), self.axes)
            self._line(self.axes, x, heights[highlight], gid="chosen", zorder=3, **own)
            others = [Key("other blocks", {"color": "#aaaaaa", "linewidth": 1})] * (blocks > 1)
            title = f"{name.capitalize()} ends at {number(residuals.values[-1, highlight])}"
            note = f"The largest residual among each block's {residuals.kind}, unscaled."
            top, bottom = self._heading(title, note), self._legend([Key(name, own), *others])
            up = decade_ticks(low, high, (bottom - top) / (3 * self.em))
            box = Box(MARGIN + self._gutter(up), top, self.width - self.em, bottom - 3 * self.em)
            across = linear_ticks(0, x[-1], box.width / (4.5 * self.em), whole=True)
            self._place(self.axes, box)
            self._x_axis(self.axes, box, "iteration", (0, 1.04 * x[-1]), across)
            self._y_axis(self.axes, box, "residual", (low, high), up)
            self.figure.alt_text = f"{title}. {note} Residual against iteration, on a log axis."
