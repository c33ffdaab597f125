"""Iterations for each ω and each block count, as a map with the theory drawn on it."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from blockpar_lab._words import short
from blockpar_lab.experiments import OmegaSweep, Trial
from blockpar_lab.methods import Status
from blockpar_lab.plots.canvas import (
    MARGIN,
    Box,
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
from blockpar_lab.plots.canvas.lettering import text_width
from blockpar_lab.plots.canvas.style import ALERT, INK, PROOF, Style, marker_style

SHADES = colormaps["YlGnBu"]
FAILED = "#e4e4e4"
MARKS = {
    "safe": Key("safe below", marker_style(">", PROOF, 7)),
    "best": Key("predicted best", marker_style("*", INK, 10)),
    "edge": Key("predicted edge", marker_style("D", ALERT, 5.5)),
}


@page_keywords
def plot_omega_map(
    sweep: OmegaSweep,
    *,
    size: Size = None,
    title: Title = True,
    ax: Axes | None = None,
    rc_fonts: bool = False,
) -> LabFigure:
    """Draw the iterations of a sweep as a table, with a row for each block count.

    sweep  from `omega_sweep`, best with several block counts

    The cell of a failed run says how it failed. Returns a matplotlib figure. Raises `ValueError` if
    it is given anything but an `OmegaSweep`.
    """
    return OmegaMapView.plot(sweep, page=Page(size, title, ax, rc_fonts))


class OmegaMapView(View):
    one_panel = True

    def _build(self) -> None:
        self.axes = self._axes(grid=False)

    def update(self, sweep: OmegaSweep) -> None:
        require(OmegaSweep, sweep, "omega map")
        title = f"{short(sweep.name)}: major iterations for each ω and block count"
        bests = [f"ω = {c.best.omega:g} for {c.blocks}" for c in sweep.curves if c.best]
        note = f"Fastest, by blocks: {', '.join(bests) or 'none'}."
        with self._redrawing():
            keys = self._theory(sweep) if sweep.as_published else []
            room = self._chart_room(title, note, keys, MARGIN)
            up = {float(row): str(curve.blocks) for row, curve in enumerate(sweep.curves)}
            box = self._fit_axes(self.axes, room, "blocks", (-0.5, max(len(up), 1) - 0.5), up)
            across = {float(column): f"{omega:g}" for column, omega in enumerate(sweep.omegas)}
            span = -0.5, len(across) - 0.5
            self._x_axis(self.axes, box, "relaxation parameter ω", span, across)
            self._cells(sweep, box)
            self.figure.alt_text = f"{title}. {note}"

    def _cells(self, sweep: OmegaSweep, box: Box) -> None:
        width, height = box.width / len(sweep.omegas), box.height / max(len(sweep.curves), 1)
        places, counts = [], []
        for row, curve in enumerate(sweep.curves):
            for column, trial in enumerate(curve.trials):
                places.append((column - 0.5, column + 0.5, row - 0.5, row + 0.5))
                converged = trial.status == Status.CONVERGED
                counts.append(max(trial.iterations, 1) if converged else np.nan)
                x, y = box.left + (column + 0.5) * width, box.bottom - (row + 0.66) * height
                text = _cell_text(trial, roomy=width > text_width("diverged ", self.em))
                size = min(self.em, 0.95 * width / text_width(text, 1))
                self._write(x, y, text, "center", size=size, bold=trial is curve.best)
        if places:
            cells = list(rectangles(*np.array(places).T))
            look: Style = {"edgecolors": "white", "linewidths": 1, "zorder": 0.5}
            self._add(PolyCollection(cells, facecolors=_shades(counts), **look), self.axes)

    def _theory(self, sweep: OmegaSweep) -> list[Key]:
        keys = []
        for name, key in MARKS.items():
            omegas = [getattr(c.theory or c.bounds, name, None) or np.nan for c in sweep.curves]
            if not np.isnan(omegas).all():
                rows = np.arange(len(omegas)) - 0.24
                self._line(self.axes, _columns(omegas, sweep.omegas), rows, gid=name, **key.style)
                keys.append(key)
        return keys


def _cell_text(trial: Trial, roomy: bool) -> str:
    return {
        Status.CONVERGED: f"{trial.iterations}",
        Status.LIMIT: f">{trial.iterations}",
        Status.DIVERGED: "diverged" if roomy else "div.",
    }.get(trial.status, trial.status)


def _shades(counts: list[float]) -> list[Any]:
    """Return a colour for each count: darker for more, but light enough for black letters."""
    logs = np.log(counts)
    known = logs[~np.isnan(logs)]
    low, spread = (known.min(), np.ptp(known) or 1.0) if known.size else (0.0, 1.0)
    return [FAILED if np.isnan(log) else SHADES(0.02 + 0.48 * (log - low) / spread) for log in logs]


def _columns(omegas: list[float], grid: tuple[float, ...]) -> Any:
    """Return where each ω falls among the columns, or NaN if it is outside them."""
    return np.interp(omegas, grid, range(len(grid)), left=np.nan, right=np.nan)
