"""The residual of one or more runs, iteration by iteration."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab._words import number, short
from blockpar_lab.experiments.theory.shares import GRADIENT_NAMES, variant_name
from blockpar_lab.methods import METHODS, Run, Status
from blockpar_lab.plots.canvas.arguments import require_some
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.style import INK, MUTED, curve_style, failure_style
from blockpar_lab.plots.canvas.ticks import decade_ticks, linear_ticks
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View

EXTREME = 1e99  # a log axis overflows well before a float does
ENDINGS = {
    Status.CONVERGED: "converged in",
    Status.INFEASIBLE: "found infeasible after",
    Status.UNBOUNDED: "found unbounded after",
    Status.LIMIT: "hit the limit after",
}
# Settings that go without saying.
USUAL = ("", "line search", "overlapped", "synchronous", "no overlap", "Jacobi order")
SYMBOLS = {"omega": "ω", "beta": "β", "delta": "δ"}
MAIN_SETTINGS = (
    *("method", "blocks", "omega", "line_search", "protocol", "layout", "form"),
    *("overlap", "block order", "rule", "gradient"),
)
PROJECTING: dict[str, Any] = {"markerfacecolor": "white", "linestyle": (0, (2, 1.2))}
RESTART: dict[str, Any] = {"color": INK, "marker": "v", "markersize": 6, "linestyle": "none"}
TOLERANCE: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (4, 3))}


def plot_convergence(*runs: Run, labels: Iterable[str] | None = None) -> Picture:
    """Residual against major iteration. Without `labels`, runs are named by how they differ."""
    view = ConvergenceView(*SLIDE)
    view.update(*runs, labels=labels)
    return view.figure


class ConvergenceView(View):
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
            if any(_solved_at(run) < run.iterations for run in runs):
                colour = {"color": INK} if len(runs) > 1 else {}
                keys.append(Key("then projecting", curve_style(0) | PROJECTING | colour))
            if len(runs) == 1:
                keys += self._restarts(runs[0], low, high)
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
        first = x <= _solved_at(run)
        self._line(self.axes, x[first], y[first], gid=gid, **style)
        if not first.all():
            self._line(self.axes, x[~first], y[~first], gid="projecting", **style | PROJECTING)
        ending = _ending_style(run.status, curve_style(index))
        last = np.flatnonzero(~np.isnan(y))[-1:]
        self._line(self.axes, x[last], y[last], clip_on=False, zorder=3, gid=run.status, **ending)

    def _restarts(self, run: Run, low: float, high: float) -> list[Key]:
        """Where liu-storey dropped its direction, and went straight downhill."""
        at = np.isin(run.history.number, run.details.get("restarted_at", ()))
        if not at.any():
            return []
        heights = np.clip(_residuals(run)[at], low, high)
        self._line(self.axes, run.history.number[at], heights, gid="restarts", **RESTART)
        return [Key(count(run.details["restarts"], "restart"), RESTART)]


def _solved_at(run: Run) -> int:
    """newton may go on to the solution nearest its start: a new problem, with a new residual."""
    steps = run.details.get("steps", ()) if run.method == "newton" else ()
    return run.iterations - sum(step.projecting for step in steps)


def _step_name(runs: Sequence[Run]) -> str:
    if all(run.method == "liu-storey" for run in runs):
        return "iteration (one line search)"
    newton = all("newton" in (run.method, run.options.get("form")) for run in runs)
    return "Newton step" if newton else "major iteration"


def _is_published(run: Run) -> bool:
    """Its many switches would otherwise name such a run by whichever comes first."""
    if run.method not in ("newton", "liu-storey"):
        return False
    switches = (option for option in METHODS[run.method].options if option.type is bool)
    return all(run.options[option.name] == option.published for option in switches)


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


def _setting(run: Run, name: str) -> str:
    if name == "method":
        return run.method
    if run.method == "multisplit" and name in (own := _of_multisplit(run)):
        return own[name]
    if run.method == "liu-storey" and name in ("rule", "gradient"):
        return variant_name(run.options) if name == "rule" else GRADIENT_NAMES[run.options[name]]
    if name == "form":
        return "as published" if _is_published(run) else ""
    value = run.options.get(name)
    if name == "layout" and value:
        return f"{value} layout"
    if name == "omega" and not isinstance(value, float) and "omega" in run.details:
        return _chosen_omega(run)
    if name in ("blocks", "workers") and isinstance(value, int):
        return count(value, name[:-1])
    if isinstance(value, bool):
        return f"{'' if value else 'no '}{name.replace('_', ' ')}"
    if isinstance(value, float):
        return f"{SYMBOLS.get(name, name)} = {value:g}"
    if name == "protocol" and value:
        return str(value)
    return f"{name} = {value}" if isinstance(value, str | int) else ""


def _of_multisplit(run: Run) -> dict[str, str]:
    form, overlap = run.options["form"], run.options["overlap"]
    return {
        "form": f"{form} form" if form else "",
        "overlap": f"overlap {overlap}" if overlap else "no overlap",
        "block order": "Jacobi order" if run.options["order"] == "jacobi" else "Gauss–Seidel order",
        "accelerate": "accelerated" if run.options["accelerate"] else "not accelerated",
    }


def _chosen_omega(run: Run) -> str:
    """Where a method chose ω itself, or has one for each block."""
    ends = dict.fromkeys(number(end(run.details["omega"])) for end in (min, max))
    tuned = " (tuned)" if run.options.get("omega_rule") == "adaptive" else ""
    return f"ω = {' to '.join(ends)}{tuned}"


def _names(runs: Sequence[Run]) -> list[str]:
    """Each main setting that differs, then whatever else is needed to tell the runs apart."""
    names = [""] * len(runs)
    for option in dict.fromkeys([*MAIN_SETTINGS, *runs[0].options]):
        values = [_setting(run, option) for run in runs]
        if option == "protocol" and all(value in USUAL for value in values):
            continue
        longer = [f"{name}, {value}".strip(", ") for name, value in zip(names, values, strict=True)]
        if len(set(longer)) > len(set(names)) or (option in MAIN_SETTINGS and len(set(values)) > 1):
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
    """What the runs have in common. The usual line search and protocol go without saying."""
    found = [{_setting(run, option) for run in runs} for option in MAIN_SETTINGS]
    shared = [min(values) for values in found if len(values) == 1]
    note = ", ".join(word for word in shared if word not in USUAL)
    return f"{note}; final residual {number(runs[0].residual)}" if len(runs) == 1 else note


def _alt_text(runs: Sequence[Run], names: list[str], tolerances: list[float]) -> str:
    chart = f"Residual against {_step_name(runs)}, on a log axis"
    if tolerances:
        chart += f", with tolerance {', '.join(map(number, tolerances))}"
    if len(runs) == 1:
        return f"{_title(runs)} ({_note(runs)}). {chart}."
    each = "; ".join(f"{name} {_outcome(run)}" for name, run in zip(names, runs, strict=True))
    return f"{_title(runs)}. {chart}: {each}."
