"""The residual of one or more runs, iteration by iteration."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab._words import number, short
from blockpar_lab.methods import METHODS, Run, Status
from blockpar_lab.methods.registry import describer_of
from blockpar_lab.plots.canvas import Page, Size, Title, page_keywords
from blockpar_lab.plots.canvas.arguments import require_some
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.style import INK, MUTED, curve_style, failure_style
from blockpar_lab.plots.canvas.ticks import decade_ticks, linear_ticks
from blockpar_lab.plots.canvas.view import MARGIN, Box, View

EXTREME = 1e99  # a log axis overflows well before a float does
ENDINGS = {
    Status.CONVERGED: "converged in",
    Status.INFEASIBLE: "found infeasible after",
    Status.UNBOUNDED: "found unbounded after",
    Status.LIMIT: "hit the limit after",
}
SECOND_STAGE: dict[str, Any] = {"markerfacecolor": "white", "linestyle": (0, (2, 1.2))}
EVENT: dict[str, Any] = {"color": INK, "marker": "v", "markersize": 6, "linestyle": "none"}
TOLERANCE: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (4, 3))}


@page_keywords
def plot_convergence(
    *runs: Run,
    labels: Iterable[str] | None = None,
    size: Size = None,
    title: Title = True,
    ax: Axes | None = None,
    rc_fonts: bool = False,
) -> LabFigure:
    """Plot the residual against the major iteration.

    runs    one or more results of `solve`
    labels  one for each run; by default the runs are named by how they differ

    Returns a figure. Raises a ValueError if the labels do not match the runs.
    """
    labels = list(labels) if isinstance(labels, Iterator) else labels
    return ConvergenceView.plot(*runs, labels=labels, page=Page(size, title, ax, rc_fonts))


class ConvergenceView(View):
    one_panel = True

    def _build(self) -> None:
        self.axes = self._axes(y_scale="log")

    def update(self, *runs: Run, labels: Iterable[str] | None = None) -> None:
        require_some(Run, runs, "convergence")
        names = _names(runs) if labels is None else _checked(labels, len(runs))
        tolerances = sorted({tol for run in runs if (tol := run.options.get("tol"))})
        low, high = _residual_range(runs, tolerances)
        longest = max(1, *(run.iterations for run in runs))
        span = -0.02 * longest, 1.04 * longest
        with self._redrawing():
            every = max(1, round(longest * 14 / self.width))  # iterations between markers
            keys = []
            for index, (run, name) in enumerate(zip(runs, names, strict=True)):
                self._curve(index, run, every, low, high)
                label = f"{short(name, int(self.width / self.em))}: {_ending(run)}"
                keys.append(Key(label, curve_style(index)))
            if len(runs) == 1 and labels is None:
                ending = _ending_style(runs[0].status, curve_style(0))
                keys = [Key("residual", curve_style(0)), Key(runs[0].status, ending)]
            stages = (describer_of(run).second_stage(run) for run in runs)
            for stage in dict.fromkeys(stage for stage, iterations in stages if iterations):
                colour = {"color": INK} if len(runs) > 1 else {}
                keys.append(Key(f"then {stage}", curve_style(0) | SECOND_STAGE | colour))
            if len(runs) == 1:
                keys += self._events(runs[0], low, high)
            for tol in tolerances:
                self._line(self.axes, span, [tol, tol], gid="tolerance", **TOLERANCE)
            if tolerances:
                keys.append(Key(f"tolerance {', '.join(map(number, tolerances))}", TOLERANCE))
            title, note = _title(runs), _note(runs)
            top, bottom, em = self._heading(title, note), self._legend(keys), self.em
            up = decade_ticks(low, high, (bottom - top) / (3 * em))
            box = Box(MARGIN + self._gutter(up), top, self.width - 1.8 * em, bottom - 3 * em)
            self._place(self.axes, box)
            across = linear_ticks(0, longest, box.width / (4.5 * em), whole=True)
            self._x_axis(self.axes, box, _step_name(runs), span, across)
            self._y_axis(self.axes, box, "residual", (low, high), up)
            self.figure.alt_text = _alt_text(runs, names, tolerances)

    def _curve(self, index: int, run: Run, every: int, low: float, high: float) -> None:
        """Residuals beyond the axis, such as zero, are drawn on its edge."""
        style = curve_style(index)
        x, y = run.history.number, np.clip(_residuals(run), low, high)
        gid = f"run {index + 1}"
        style |= {"markevery": every, "clip_on": False}
        stage, later = describer_of(run).second_stage(run)
        first = x <= run.iterations - later
        self._line(self.axes, x[first], y[first], gid=gid, **style)
        if not first.all():
            self._line(self.axes, x[~first], y[~first], gid=stage, **style | SECOND_STAGE)
        ending = _ending_style(run.status, curve_style(index))
        last = np.flatnonzero(~np.isnan(y))[-1:]
        self._line(self.axes, x[last], y[last], clip_on=False, zorder=3, gid=run.status, **ending)

    def _events(self, run: Run, low: float, high: float) -> list[Key]:
        """Mark the iterations that the method points out, such as its restarts."""
        noun, iterations = describer_of(run).events(run)
        at = np.isin(run.history.number, iterations)
        if not at.any():
            return []
        heights = np.clip(_residuals(run)[at], low, high)
        self._line(self.axes, run.history.number[at], heights, gid=f"{noun}s", **EVENT)
        return [Key(count(len(iterations), noun), EVENT)]


def _step_name(runs: Sequence[Run]) -> str:
    names = {describer_of(run).iteration_name(run) for run in runs}
    return names.pop() if len(names) == 1 else "major iteration"


def _ending_style(status: Status, style: dict[str, Any]) -> dict[str, Any]:
    if status == Status.CONVERGED:
        return style | {"markersize": 7.5, "markeredgecolor": INK, "linestyle": "none"}
    return failure_style(status) | {"color": INK, "markersize": 9}


def _residuals(run: Run) -> Vector:
    return np.asarray(run.history.residual, dtype=float)


def _residual_range(runs: Sequence[Run], tolerances: list[float]) -> tuple[float, float]:
    values = np.concatenate([tolerances, *map(_residuals, runs)])
    shown = np.clip(values[np.isfinite(values) & (values > 0)], 1 / EXTREME, EXTREME)
    low, high = (shown.min(), shown.max()) if shown.size else (1.0, 1.0)
    margin = max((high / low) ** 0.05, 10 if high < 100 * low else 3)
    return low / margin, high * margin


def _checked(labels: Any, wanted: int) -> list[str]:
    several = isinstance(labels, Iterable) and not isinstance(labels, str)
    names = [str(label) for label in labels] if several else []
    if len(names) != wanted:
        raise ValueError(
            f"labels must be a list with one label for each run, {wanted} in all; "
            f"got {names if several else labels!r}."
        )
    return names


def _caption(run: Run, name: str) -> str:
    return run.method if name == "method" else describer_of(run).caption(run, name)


def _headline(runs: Sequence[Run]) -> list[str]:
    """The main options of the runs' methods, in an order that does not depend on the runs'."""
    used = {run.method for run in runs}
    more = (name for key in METHODS if key in used for name in METHODS[key].describe.headline)
    return list(dict.fromkeys(["method", "blocks", "omega", *more]))


def _unremarkable(runs: Sequence[Run]) -> set[str]:
    return {"", *(word for run in runs for word in describer_of(run).unremarkable)}


def _names(runs: Sequence[Run]) -> list[str]:
    """Each main setting that differs, then whatever else is needed to tell the runs apart."""
    names, headline = [""] * len(runs), _headline(runs)
    for option in dict.fromkeys([*headline, *runs[0].options]):
        values = [_caption(run, option) for run in runs]
        if option == "protocol" and set(values) <= _unremarkable(runs):
            continue
        longer = [f"{name}, {value}".strip(", ") for name, value in zip(names, values, strict=True)]
        if len(set(longer)) > len(set(names)) or (option in headline and len(set(values)) > 1):
            names = longer
    if "as published" in names:
        names = [name or "our default" for name in names]
    if len(set(names)) == len(runs) and all(names):
        return names
    return [f"run {index + 1}, {name}".strip(", ") for index, name in enumerate(names)]


def _ending(run: Run) -> str:
    return f"{ENDINGS.get(run.status, f'{run.status} after')} {run.iterations:,}"


def _outcome(run: Run) -> str:
    return f"{_ending(run)} iteration{'' if run.iterations == 1 else 's'}"


def _title(runs: Sequence[Run]) -> str:
    if len(runs) == 1:
        return _outcome(runs[0]).capitalize()
    counts = sorted(run.iterations for run in runs if run.status == Status.CONVERGED)
    if not counts:
        return f"None of the {len(runs)} runs converged"
    spread = f"{counts[0]:,} to " if counts[0] < counts[-1] else ""
    who = "All" if len(counts) == len(runs) else f"{len(counts)} of {len(runs)}"
    return f"{who} converged, in {spread}{count(counts[-1], 'iteration')}"


def _note(runs: Sequence[Run]) -> str:
    """What the runs have in common. Some of it goes without saying."""
    found = [{_caption(run, option) for run in runs} for option in _headline(runs)]
    shared = [min(values) for values in found if len(values) == 1]
    note = ", ".join(word for word in shared if word not in _unremarkable(runs))
    return f"{note}; final residual {number(runs[0].residual)}" if len(runs) == 1 else note


def _alt_text(runs: Sequence[Run], names: list[str], tolerances: list[float]) -> str:
    chart = f"Residual against {_step_name(runs)}, on a log axis"
    if tolerances:
        chart += f", with tolerance {', '.join(map(number, tolerances))}"
    if len(runs) == 1:
        return f"{_title(runs)} ({_note(runs)}). {chart}."
    each = "; ".join(f"{name} {_outcome(run)}" for name, run in zip(names, runs, strict=True))
    return f"{_title(runs)}. {chart}: {each}."
