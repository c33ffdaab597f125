"""The explorer's run once more, on real engines."""

import threading
from collections.abc import Callable

import ipywidgets as widgets
import numpy as np

from blockpar_lab._summary import count
from blockpar_lab.methods import Run, Status
from blockpar_lab.runtime import Backend, shared_cluster
from blockpar_lab.widgets.core.background import Abandoned, Lane
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.inputs import button, show
from blockpar_lab.widgets.core.picture import text_html
from blockpar_lab.widgets.core.recent import RecentRuns
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.dashboards.dashboard import describe
from blockpar_lab.widgets.panels.quick import MeasuredPanel

Solve = Callable[[Settings, Backend, Lane, widgets.HTML], Run]


class OnEngines:
    """A button, a line of status, and the timeline that was measured."""

    def __init__(
        self, controls: Controls, panel: MeasuredPanel, lane: Lane, solve: Solve, recent: RecentRuns
    ) -> None:
        self._controls, self._panel, self._lane = controls, panel, lane
        self._solve, self._recent = solve, recent
        self._made: tuple[Settings, Run] | None = None
        self._lock = threading.Lock()
        self.status = widgets.HTML().add_class("blockpar-engines")
        self.button = button("Run on real engines", "Start one ipyparallel engine for each node.")
        self.button.button_style = "primary"
        self.button.on_click(lambda _: self._ask())
        self.refresh()

    def refresh(self) -> None:
        """A measured timeline stands beside the modelled one only while both are of one run."""
        with self._lock:
            settings, picture = self._controls.settings, self._panel.picture
            if self._made and self._made[0].iterates == settings.iterates:
                run = self._made[1]
                self._panel.prepare(settings, lambda _: run)
                picture.reveal()
                self._say(self._verdict(settings, run))
            else:
                picture.fade()
                if self._lane.idle.is_set():
                    self._say("")
            show(picture, picture.current)

    def _ask(self) -> None:
        if self._lane.idle.is_set():  # a second press must not restart a slow start
            self._lane.submit(self._run)

    def _run(self) -> None:
        lane, cluster = self._lane, shared_cluster()

        def starting(ready: int, nodes: int) -> None:
            lane.checkpoint()
            self._say(f"Starting engines: {ready} of {nodes} ready after {lane.age:.0f} s…")

        try:
            nodes = 0
            # The controls may move while engines start. The run is the one that they show by then.
            while nodes < (settings := self._controls.settings).nodes:
                nodes = settings.nodes
                cluster.reserve(nodes, starting)
            self._say(f"Running on {count(settings.nodes, 'engine')}…")
            self._made = settings, self._solve(settings, cluster, lane, self.status)
        except Abandoned:
            pass
        finally:
            self._say("")
        self.refresh()

    def _say(self, words: str) -> None:
        self.status.value = text_html(words) if words else ""

    def _verdict(self, settings: Settings, measured: Run) -> str:
        words = f"Real engines: {describe(measured)}"
        if simulated := self._recent.get(settings):
            gap = np.abs(measured.x - simulated.x).max()
            if measured.status != Status.INTERRUPTED:
                agreement = f"differs from the simulator's by {gap:.0e}"
                words += f" Their x {agreement if gap else 'is the same as in the simulator'}."
        return words
