"""Time against nodes for every method that applies, beside the best serial run."""

import math

from blockpar_lab._words import duration, number, short, time_unit
from blockpar_lab.experiments import Advice
from blockpar_lab.experiments.advice_report import HOPELESS, Attempt
from blockpar_lab.methods import METHODS, Status
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.picture import Picture
from blockpar_lab.plots.canvas.style import INK, curve_style, failure_style
from blockpar_lab.plots.canvas.ticks import log_ticks, spaced
from blockpar_lab.plots.canvas.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.studies.speedup import IDEAL, RIVAL

SLOW, FAILED = failure_style(Status.LIMIT), failure_style(Status.DIVERGED)


def plot_advice(advice: Advice) -> Picture:
    """Splitting pays where a curve lies well below the level line."""
    view = AdviceView(*SLIDE)
    view.update(advice)
    return view.figure


class AdviceView(View):
    """Runs that did not finish have no time, so they stand in a row above the curves."""

    def _build(self) -> None:
        self.axes = self._axes("log", "log")

    def update(self, advice: Advice) -> None:
        require(Advice, advice, "advice")
        serial, attempts = advice.best_serial, advice.attempts
        unit, length = time_unit(serial.time if serial else 1.0)
        nodes = sorted({1, 2, *(own.nodes for own in attempts)})
        level = serial.time / length if serial else 0.0
        heights = [own.time / length for own in attempts if own.solved] + [level, level / nodes[-1]]
        heights = [height for height in heights if height > 0] or [1.0]
        low, high = min(heights) / 1.3, max(heights) * 1.3
        row = max(high / low, 10) ** 0.055
        with self._redrawing():
            keys, ceiling = [], high
            for method in dict.fromkeys(own.method for own in attempts):
                runs = [own for own in attempts if own.method == method]
                ceiling *= 1 if all(own.solved for own in runs) else row
                keys.append(self._curve(runs, length, ceiling / math.sqrt(row)))
            if serial and level:
                self._line(self.axes, [1, nodes[-1]], [level] * 2, gid="serial", **RIVAL)
                self._line(self.axes, nodes, [level / p for p in nodes], gid="ideal", **IDEAL)
                keys += [Key(f"best serial: {duration(serial.time)}", RIVAL), Key("ideal", IDEAL)]
            top = self._heading(_title(advice), _note(advice))
            bottom = self._legend(keys + _failure_keys(attempts)) - 3 * self.em
            up = log_ticks(low, high, (bottom - top) / (2.4 * self.em)) if serial else {}
            box = Box(MARGIN + self._gutter(up), top, self.width - 1.5 * self.em, bottom)
            span = 0.9, 1.12 * nodes[-1]
            across = spaced(nodes, (span[1] / span[0]) ** (1.8 * self.em / box.width))
            self._place(self.axes, box)
            self._x_axis(self.axes, box, "nodes, any master included", span, across)
            label = f"{advice.clock} time ({unit})"
            self._y_axis(self.axes, box, label, (low, ceiling), up)
            self.figure.alt_text = f"Time against nodes. {advice.verdict}"

    def _curve(self, runs: list[Attempt], length: float, above: float) -> Key:
        method = runs[0].method
        style = curve_style(list(METHODS).index(method))
        times = [own.time / length if own.solved and own.time else math.nan for own in runs]
        self._line(self.axes, [own.nodes for own in runs], times, gid=method, **style)
        for look in (SLOW, FAILED):
            if failed := [own.nodes for own in runs if _look(own) is look]:
                marks = look | {"color": style["color"], "gid": "unfinished"}
                self._line(self.axes, failed, [above] * len(failed), **marks)
        return Key(method, style)


def _look(attempt: Attempt) -> object:
    if attempt.solved:
        return None
    return SLOW if attempt.status in (Status.INTERRUPTED, Status.LIMIT) else FAILED


def _failure_keys(attempts: tuple[Attempt, ...]) -> list[Key]:
    hopeless = any(own.status is Status.INTERRUPTED for own in attempts)
    at_limit = any(own.status is Status.LIMIT for own in attempts)
    causes = [f"over {HOPELESS}× serial"] * hopeless + ["at a limit"] * at_limit
    keys = [Key(f"ended: {' or '.join(causes)}", SLOW | {"color": INK})] if causes else []
    if any(_look(own) is FAILED for own in attempts):
        keys.append(Key("no solution found", FAILED | {"color": INK}))
    return keys


def _title(advice: Advice) -> str:
    if (parallel := advice.best_parallel) is None or advice.speedup is None:
        return advice.headline
    gain = f"speedup {number(round(advice.speedup, 2))} on {parallel.nodes} nodes"
    return f"{advice.headline}: {gain}"


def _note(advice: Advice) -> str:
    note = f"time to a tolerance of {number(advice.tol)}, {advice.clock_label}."
    name, serial = advice.problem.name, advice.best_serial
    note = f"{short(name)}: {note}" if name else f"T{note[1:]}"
    return f"{note} Baseline: {serial.name}." if serial else note
