"""All four views of one run, with another run or real engines to compare it with."""

from typing import Any
from urllib.parse import parse_qsl, urlencode

import ipywidgets as widgets

from blockpar_lab._summary import count
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.core.budget import run_options
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.header import Preset
from blockpar_lab.widgets.core.inputs import menu, offer_anew, show, toggle
from blockpar_lab.widgets.core.picture import text_html
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.core.snippets import PROBLEM, Code, call, script, simulator
from blockpar_lab.widgets.dashboards.dashboard import describe
from blockpar_lab.widgets.dashboards.lab import Lab
from blockpar_lab.widgets.dashboards.on_engines import OnEngines
from blockpar_lab.widgets.panels.quick import (
    ConvergencePanel,
    LayoutPanel,
    MeasuredPanel,
    RunOf,
    SharesPanel,
    SolutionPanel,
    StructurePanel,
    TimelinePanel,
)
from blockpar_lab.widgets.panels.slow import OmegaPanel, ResidualPanel, SpeedupPanel, block_name

TRY_OMEGA = "Push ω until it fails. Add blocks and see who waits. Pin a run to compare."
HINTS = {
    "multisplit": "Let the blocks overlap. Add blocks and see who waits. Try our safeguards.",
    "liu-storey": "Choose LSH, then consecutive rows, and see who waits. Add blocks.",
    "newton": "Change the layout, and see who holds what. Add blocks and see who waits.",
}
WHY_NO_OMEGA = {
    "newton": "<b>Newton's method has no ω.</b> A search along each direction finds the length of "
    "the step. Try its own options instead:",
    "liu-storey": "<b>Liu–Storey CG has no ω.</b> All nodes take the same step, and share the "
    "evaluations that find it. Try its own options instead:",
}
PRESETS = (
    Preset(
        "Figure 1",
        "problem=QP12&blocks=2",
        "The master tests one iterate while its two workers find the next.",
    ),
    Preset(
        "Failure at ω = 1.4",
        "problem=QP12&blocks=8&omega=1.4&" + urlencode({"pinned": "problem=QP12&blocks=8"}),
        "The run with ω = 1 is pinned. Now switch on our safeguards.",
    ),
    Preset(
        "16 workers lose to 8",
        "problem=QP17&blocks=16&" + urlencode({"pinned": "problem=QP17&blocks=8"}),
        "The run with 8 workers is pinned. With 16, they queue for the master.",
    ),
    Preset(
        "Coupling rows",
        "problem=QP22&blocks=8&highlight=8",
        "The last block holds the rows that meet all the others.",
    ),
    Preset(
        "Newton on a grid of nodes",
        "problem=wide-lp&method=newton&layout=cellular&blocks=8&machine=mvc",
        "Each node holds one cell of A. Sums run along the rows and columns of the grid.",
    ),
    Preset(
        "Overlap pays",
        "problem=poisson&blocks=4&overlap=3&" + urlencode({"pinned": "problem=poisson&blocks=4"}),
        "The run without overlap is pinned. Shared borders save iterations.",
    ),
    Preset(
        "Why rows are paired",
        "problem=beale&rule=lsh&rows=consecutive",
        "Consecutive rows of H load the nodes unevenly. Now pair them.",
    ),
)


class _OmegaIfAny(OmegaPanel):
    def suits(self, settings: Settings) -> bool:
        """A method's own options, or multisplit's solution, can take its place."""
        return not (settings.newton or settings.liu_storey or settings.multisplit)


class Explorer(Lab):
    """Structure, convergence, timeline, ω and speedup, under one set of controls.

    `problem` is a problem or the name of an example. The other arguments are where the controls
    start. Engines are started only when the button is pressed.
    """

    title, hint, presets = "Explorer", TRY_OMEGA, PRESETS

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
        help = "Pick out one block in the structure, the residuals and the timeline."
        self._highlight = controls.page.menus["highlight"] = menu("Highlight", help, [("", 0)])
        controls.fit_page = self._fit_highlight
        self._history, measured = ConvergencePanel(350, 270), MeasuredPanel(620, 310)
        upper = [
            *(panel(500, 270) for panel in (StructurePanel, LayoutPanel, SharesPanel)),
            self._history,
            ResidualPanel(350, 270),
            SolutionPanel(390, 270),
            _OmegaIfAny(390, 270),
        ]
        panels = [*upper, TimelinePanel(620, 310), measured, SpeedupPanel(620, 310)]
        shown = ["source", "method", "blocks", "omega", "overlap", "machine", "as_published"]
        super().__init__(controls, shown, panels)
        self._quick.remove(measured)  # it has a run of its own
        self._engines = OnEngines(controls, measured, self._new_lane(), self._solve, self._recent)
        self._engines.button.on_click(lambda _: setattr(self._error, "value", ""))

        self._pin = toggle("Pin", "Keep this run, to compare the next ones with it.")
        self._pin.observe(lambda _: self._set_pin(), "value")
        self._pinned_link = ""
        self._pinned_status = widgets.HTML().add_class("blockpar-pinned")
        self._set_actions(self._highlight, controls.first, self._pin, self._engines.button)
        lines = self._pinned_status, self._engines.status
        self.children = [*self.children[:-1], *lines, self._picture_row]
        self._why = {name: widgets.HTML(words) for name, words in WHY_NO_OMEGA.items()}
        self._own_options = widgets.VBox().add_class("blockpar-options")
        pictures = list(self._picture_row.children)
        pictures.insert(len(upper), self._own_options)
        self._picture_row.children = pictures
        self._start()

    def link(self) -> str:
        pinned = f"&{urlencode({'pinned': self._pinned_link})}" if self._pin.value else ""
        return super().link() + pinned

    def python(self) -> str:
        now, pinned = self._controls.settings, self._history.pinned
        lines = [_solving("run", now), "print(run.summary())"]
        if pinned and isinstance(pinned.source, str):
            lines += [_solving("pinned", pinned, call("bl.example", pinned.source))]
        elif pinned:
            lines += [_solving("pinned", pinned)]
        both = "run, pinned" if pinned else "run"
        plots = f"plots.plot_convergence({both})", "plots.plot_timeline(run.trace)"
        return script(now.source, *lines, *plots)

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"from": self._controls.first}

    def _method_fields(self) -> dict[str, Any]:
        return self._controls.own_menus

    def _restore(self, link: str) -> str:
        pairs = parse_qsl(link)
        self._pin.value, notice = False, ""
        if pinned := dict(pairs).get("pinned"):
            notice = super()._restore(pinned).replace("this link", "the pinned run", 1)
            self._pin.value = True
        rest = urlencode([pair for pair in pairs if pair[0] != "pinned"])
        return f"{notice} {super()._restore(rest)}".strip()

    def _set_pin(self) -> None:
        self._history.pinned = self._controls.settings if self._pin.value else None
        self._pinned_link = super().link()
        self._pin.description = "Unpin" if self._pin.value else "Pin"
        self._respond()

    def _fit_highlight(self) -> None:
        settings = self._controls.settings
        blocks = [(block_name(settings, block), block + 1) for block in range(settings.blocks)]
        offer_anew(self._highlight, [("none", 0), *blocks])

    def _arrange(self) -> None:
        method, menus = self._controls.method.value, self._controls.own_menus
        self._own_options.children = [self._why[method], *menus.values()] if menus else []
        show(self._own_options, bool(menus))
        self.hint = HINTS.get(method, TRY_OMEGA)

    def _refresh(self, settings: Settings) -> None:
        try:
            super()._refresh(settings)
        finally:
            self._engines.refresh()

    def _report(self, settings: Settings, run: RunOf) -> str:
        pinned, kept = self._history.pinned, self._history.pinned_run(run)
        words = f"Pinned ({_in_brief(pinned)}): {describe(kept)}" if pinned and kept else ""
        self._pinned_status.value = text_html(words) if words else ""
        return super()._report(settings, run)


def _solving(name: str, settings: Settings, problem: str = PROBLEM) -> str:
    options = run_options(settings) | {"on": simulator(settings.machine)}
    return call(f"{name} = bl.solve", Code(problem), **options)


def _in_brief(settings: Settings) -> str:
    options = settings.options
    words = [settings.problem.name, settings.method, count(settings.blocks, "block")]
    words += [f"ω = {settings.omega:g}"] * ("omega" in options)
    words += [f"overlap {settings.overlap}"] * settings.multisplit
    return ", ".join([*words, "as published" if settings.as_published else "with our safeguards"])
