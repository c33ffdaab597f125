"""All four views of one run, and the same run on real engines."""

import threading

import ipywidgets as widgets
import numpy as np

from blockpar_lab._summary import count
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Machine, shared_cluster
from blockpar_lab.widgets.controls import Controls
from blockpar_lab.widgets.settings import Settings
from blockpar_lab.widgets.dashboard import Dashboard, button, describe
from blockpar_lab.widgets.lanes import Abandoned
from blockpar_lab.widgets.panels import (
    ConvergencePanel,
    LayoutPanel,
    MeasuredPanel,
    SharesPanel,
    SolutionPanel,
    StructurePanel,
    TimelinePanel,
)
from blockpar_lab.widgets.picture import text_html
from blockpar_lab.widgets.sweeps import OmegaPanel, SpeedupPanel

HEADING = "<h1>Block-parallel optimisation</h1> <span>{} Then run the same on real engines.</span>"
TRY_OMEGA = "Push ω until it fails. Add blocks and see who waits. Try another method."
TRY_OVERLAP = "Let the blocks overlap. Add blocks and see who waits. Try our safeguards."
NO_OMEGA = (
    "<b>Newton's method has no ω.</b> A search along each direction finds the length of the step. "
    "Try its own options instead:"
)
TRY_ROWS = "Choose LSH, then consecutive rows, and see who waits. Add blocks."
NO_RELAXATION = (
    "<b>Liu–Storey CG has no ω.</b> All nodes take the same step, and share the evaluations that "
    "find it. Try its own options instead:"
)


class Explorer(Dashboard):
    """Structure, convergence, timeline, ω and speedup, under one set of controls.

    `problem` is a problem or the name of an example. The other arguments are where the controls
    start. Engines are started only when the button is pressed.
    """

    def __init__(
        self,
        problem: Problem | str = "QP12",
        *,
        method: str | None = None,
        blocks: int | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
        layout: str = "column",
        overlap: int = 0,
        rule: str = "lsa",
        rows: str = "paired",
    ) -> None:
        controls = Controls(
            problem,
            blocks,
            omega,
            machine,
            as_published,
            method,
            layout=layout,
            overlap=overlap,
            rule=rule,
            rows=rows,
        )
        self._omega = OmegaPanel(390, 270)
        self._measured = MeasuredPanel(620, 310)
        panels = [
            StructurePanel(500, 270),
            LayoutPanel(500, 270),
            SharesPanel(500, 270),
            ConvergencePanel(350, 270),
            SolutionPanel(390, 270),
            self._omega,
            TimelinePanel(620, 310),
            self._measured,
            SpeedupPanel(620, 310),
        ]
        shown = ["source", "method", "blocks", "omega", "overlap", "machine", "as_published"]
        super().__init__(controls, shown, panels)
        self.add_class("blockpar-explorer")
        self._quick.remove(self._measured)  # it has a run of its own
        self._engine_run: tuple[Settings, Run] | None = None
        self._measured_lock = threading.Lock()
        self._engine_lane = self._new_lane()
        self._lanes.append(self._engine_lane)

        self._go = button("Run on real engines", "Start one ipyparallel engine for each node.")
        self._go.button_style = "primary"
        self._go.on_click(lambda _: self._ask_engines())
        self._engine_status = widgets.HTML().add_class("blockpar-engines")
        actions = self._action_row.children
        self._action_row.children = [controls.variant, controls.first, self._go, *actions]
        heading = self._heading = widgets.HTML().add_class("blockpar-heading")
        self.children = [heading, *self.children[:-1], self._engine_status, self._picture_row]
        self._menus = {
            "newton": (widgets.HTML(NO_OMEGA), *controls.newton.menus.values()),
            "liu-storey": (widgets.HTML(NO_RELAXATION), *controls.liu_storey.menus.values()),
        }
        self._own_options = widgets.VBox().add_class("blockpar-options")
        pictures = list(self._picture_row.children)
        pictures.insert(pictures.index(self._omega.picture), self._own_options)
        self._picture_row.children = pictures
        self._show_measured()
        self._start()

    def _respond(self) -> None:
        """A method's own options, or multisplit's solution, take the place of the view of ω."""
        controls = self._controls
        method, multisplit = controls.method.value, controls.settings.multisplit
        self._own_options.children = menus = self._menus.get(method, ())
        shown = {
            self._own_options: bool(menus),
            self._omega.picture: not (menus or multisplit),
            controls.omega: not multisplit,
            controls.overlap: multisplit,
            controls.variant: multisplit,
        }
        for part, visible in shown.items():
            part.layout.display = None if visible else "none"
        advice = {"multisplit": TRY_OVERLAP, "liu-storey": TRY_ROWS}.get(method, TRY_OMEGA)
        self._heading.value = HEADING.format(advice)
        super()._respond()

    def _refresh(self, settings: Settings) -> None:
        try:
            super()._refresh(settings)
        finally:
            self._show_measured()

    def _ask_engines(self) -> None:
        if self._engine_lane.idle.is_set():  # a second press must not restart a slow start
            self._engine_lane.submit(self._run_on_engines)

    def _run_on_engines(self) -> None:
        lane, cluster = self._engine_lane, shared_cluster()

        def starting(ready: int, nodes: int) -> None:
            lane.checkpoint()
            words = f"Starting engines: {ready} of {nodes} ready after {lane.age:.0f} s…"
            self._engine_status.value = text_html(words)

        self._error.value = self._link.value = ""
        try:
            nodes = 0
            # The controls may move while engines start. The run is the one that they show by then.
            while nodes < (settings := self._controls.settings).nodes:
                nodes = settings.nodes
                cluster.reserve(nodes, starting)
            self._engine_status.value = text_html(f"Running on {count(settings.nodes, 'engine')}…")
            self._engine_run = settings, self._solve(settings, cluster, lane, self._engine_status)
        except Abandoned:
            pass
        finally:
            self._engine_status.value = ""
        self._show_measured()

    def _show_measured(self) -> None:
        """A measured timeline stands beside the modelled one only while both are of one run."""
        with self._measured_lock:
            settings, picture = self._controls.settings, self._measured.picture
            if self._engine_run and self._engine_run[0].iterates == settings.iterates:
                run = self._engine_run[1]
                self._measured.prepare(settings, lambda: run)
                picture.reveal()
                picture.layout.display = None
                self._engine_status.value = text_html(self._verdict(settings, run))
                return
            picture.layout.display = "none"
            picture.fade()
            if self._engine_lane.idle.is_set():
                self._engine_status.value = ""

    def _verdict(self, settings: Settings, measured: Run) -> str:
        words = f"Real engines: {describe(measured)}"
        if simulated := self._recent.get(settings):
            gap = np.abs(measured.x - simulated.x).max()
            if measured.status != Status.INTERRUPTED:
                agreement = f"differs from the simulator's by {gap:.0e}"
                words += f" Their x {agreement if gap else 'is the same as in the simulator'}."
        return words
