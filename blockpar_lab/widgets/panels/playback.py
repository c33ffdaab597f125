"""Two runs on one clock, message by message, and the panels that show a moment of them."""

import math
from bisect import bisect_right
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import anywidget
import numpy as np
from traitlets import Bool, Dict, Int, List

from blockpar_lab.experiments.by_block import Iterate, iterate_after
from blockpar_lab.experiments.watching import Checkpoint
from blockpar_lab.methods import METHODS, Run
from blockpar_lab.plots.runs.iterate import IterateView
from blockpar_lab.plots.runs.timeline import TimelineView
from blockpar_lab.plots.runs.timeline_places import arrow_place, bar_places, lane_places
from blockpar_lab.plots.runs.window import choose_window
from blockpar_lab.runtime import Machine, Simulator
from blockpar_lab.runtime.trace import Message
from blockpar_lab.widgets.core.budget import run_options
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.core.transfer import script_of
from blockpar_lab.widgets.panels.quick import QuickPanel, RunOf, Table, iterations_shown, span_table

SIDES = ("left", "right")
COMPARED = ("protocol", "layout")  # the first of these options that a method has
DECADES = 9  # of the axis of changes


def compared_option(method: str) -> str:
    return next(name for name in COMPARED if METHODS[method].has(name))


def side_settings(settings: Settings, side: str) -> Settings:
    """Those of one of the two runs."""
    choice = ((compared_option(settings.method), settings.on_page(side)),)
    own = {"newton": choice} if settings.newton else {"more": choice}
    return settings._replace(machine=_machine(settings), page=(), **own)  # type: ignore[arg-type]


def _machine(settings: Settings) -> Machine:
    machine = Simulator(settings.machine).machine
    factors = {name: settings.on_page(name) for name in ("latency", "bandwidth")}
    changes = [f"{name} ×{factor:g}" for name, factor in factors.items() if factor != 1]
    slow = {settings.on_page("node"): settings.on_page("slowed")}
    return replace(
        machine,
        name=", ".join([machine.name, *changes]),
        latency=machine.latency * factors["latency"],
        bandwidth=machine.bandwidth * factors["bandwidth"],
        slow_nodes={**machine.slow_nodes, **{k: v for k, v in slow.items() if v != 1}},
    )


class Arrival(NamedTuple):
    time: float
    side: str
    message: Message


class Film:
    """Step 0 is the opening stretch of both runs, whole. Step k is the kth message's arrival."""

    def __init__(self, runs: dict[str, Run]) -> None:
        self.runs = runs
        traces = {side: run.trace for side, run in runs.items()}
        self.arrivals = sorted(
            Arrival(message.received, side, message)
            for side, trace in traces.items()
            for message in trace.messages
        )
        openings = (choose_window(run.trace, 1, iterations_shown(run)) for run in runs.values())
        self.seconds = max(window.end for window in openings) or 1.0  # that a picture shows
        self._ends = {
            side: choose_window(trace, 1, len(trace.iterations) + 1).ends
            for side, trace in traces.items()
        }
        self.iterates: dict[tuple[str, int], Iterate] = {}

    def arrival(self, step: int) -> Arrival | None:
        return self.arrivals[min(step, len(self.arrivals)) - 1] if step and self.arrivals else None

    def time(self, step: int) -> float:
        return arrival.time if (arrival := self.arrival(step)) else self.seconds

    def start(self, step: int) -> float:
        return max(math.ceil(self.time(step) / self.seconds - 1e-9) - 1, 0) * self.seconds

    def iterations_done(self, side: str, step: int) -> int:
        return min(bisect_right(self._ends[side], self.time(step)), self.runs[side].iterations)


class Projector:
    """Keeps the film for as long as the runs stay the same."""

    def __init__(self) -> None:
        self.checkpoint: Checkpoint = lambda: None
        self._film: Film | None = None

    def film(self, settings: Settings, run: RunOf) -> Film:
        runs = {side: run(side_settings(settings, side)) for side in SIDES}
        if self._film is None or self._film.runs != runs:
            self._film = Film(runs)
        return self._film


class Overlay(anywidget.AnyWidget):
    _esm = script_of("overlay.js")
    size: Any = List().tag(sync=True)
    scene: Any = Dict().tag(sync=True)  # where the lanes and their bars are
    moment: Any = Dict().tag(sync=True)  # the time that has been reached, and its message


class Player(anywidget.AnyWidget):
    _esm = script_of("player.js")
    playing = Bool(False).tag(sync=True)
    pace = Int(350).tag(sync=True)  # milliseconds for each message


class SidePanel(QuickPanel):
    def __init__(self, width: int, height: int, side: str, projector: Projector) -> None:
        self.name, self._side, self._projector = f"{side}-{self.name}", side, projector
        super().__init__(width, height)

    def _film_and_step(self, settings: Settings, run: RunOf) -> tuple[Film, int]:
        return self._projector.film(settings, run), settings.on_page("message")

    def _label(self, settings: Settings) -> str:
        return str(settings.on_page(self._side)).capitalize()


class SideTimelinePanel(SidePanel):
    name, view = "timeline", TimelineView
    _run: Run

    def __init__(self, width: int, height: int, side: str, projector: Projector) -> None:
        super().__init__(width, height, side, projector)
        self.overlay = Overlay(size=[width, height])
        self.picture.children = [*self.picture.children, self.overlay]

    def point(self, film: Film, step: int) -> None:
        """Once the picture has been revealed: mark the moment on it."""
        view, arrival = self.picture.view, film.arrival(step)
        moment = {"x": float(view.x_of(arrival.time)), "box": list(view.box)} if arrival else {}
        if arrival and arrival.side == self._side:
            moment["message"] = arrow_place(view, arrival.message)
        with self.overlay.hold_sync():
            self.overlay.scene, self.overlay.moment = self._scene, moment

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        film, step = self._film_and_step(settings, run)
        return film, film.start(step)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        film, step = self._film_and_step(settings, run)
        self._run, view = film.runs[self._side], self.picture.view
        window = {"start": film.start(step), "seconds": film.seconds}
        self.picture.prepare(self._run.trace, label=self._label(settings), **window)
        self._scene = {"lanes": lane_places(view), "bars": bar_places(view, self._run.trace)}

    def table(self) -> Table:
        return span_table(self._run)


class IteratePanel(SidePanel):
    name, view = "iterate", IterateView
    _iterate: Iterate

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        film, step = self._film_and_step(settings, run)
        return film, film.iterations_done(self._side, step)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        film, step = self._film_and_step(settings, run)
        self._iterate = self._after(settings, film, film.iterations_done(self._side, step))
        high = 20 * float(np.nan_to_num(np.abs(self._after(settings, film, 2).values)).max()) or 1.0
        self.picture.prepare(self._iterate, self._label(settings), (high / 10**DECADES, high))

    def _after(self, settings: Settings, film: Film, number: int) -> Iterate:
        if (key := (self._side, number)) not in film.iterates:
            own = side_settings(settings, self._side)
            options = run_options(own)
            options.update(on=Simulator(own.machine), number=number)
            found = iterate_after(own.problem, checkpoint=self._projector.checkpoint, **options)
            film.iterates[key] = found
        return film.iterates[key]

    def table(self) -> Table:
        found = self._iterate
        yield "entry", *(f"after_{n}" for n in (max(found.number - 1, 0), found.number))
        both = zip(found.previous.tolist(), found.values.tolist(), strict=True)
        yield from ((entry, *pair) for entry, pair in enumerate(both))
