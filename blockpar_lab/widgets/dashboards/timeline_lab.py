"""The timeline lab: two protocols side by side, on a machine that the reader can spoil."""

from typing import Any

import ipywidgets as widgets

from blockpar_lab._words import duration
from blockpar_lab.methods import METHODS, Run, Status
from blockpar_lab.plots.runs.timeline_places import describe_message
from blockpar_lab.problems import Problem
from blockpar_lab.problems.examples import PAPER_EXAMPLES
from blockpar_lab.widgets.core.budget import run_options
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.header import Preset
from blockpar_lab.widgets.core.inputs import button, labelled, menu, offer_anew, row, scaled, slider
from blockpar_lab.widgets.core.menus import Offer
from blockpar_lab.widgets.core.picture import text_html
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.core.snippets import PROBLEM, call, script, simulator
from blockpar_lab.widgets.dashboards.lab import Lab
from blockpar_lab.widgets.panels.playback import (
    COMPARED,
    SIDES,
    IteratePanel,
    Player,
    Projector,
    SideTimelinePanel,
    compared_option,
    side_settings,
)
from blockpar_lab.widgets.panels.quick import RunOf

EXAMPLES = (*PAPER_EXAMPLES, "planning", "flow", "obstacle", "coupled", "wide-lp", "pentadiagonal")
FACTORS = (0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
SLOWED = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0)
FIRST_PAIR = ("naive", "overlapped")
INSPECT = "Point at a bar to inspect it, or press Play."


class TimelineLab(Lab):
    """Two runs that differ in their protocol, or for newton in their layout, on one clock."""

    title = "Timeline lab"
    hint = "Slow one node down, then make one side asynchronous. Step through the messages."
    presets = (
        Preset(
            "Figure 1",
            "problem=QP12&blocks=2&left=naive&right=overlapped",
            "In the paper's protocol the master tests one iterate while the workers find the next.",
        ),
        Preset(
            "One slow node",
            "problem=QP12&blocks=4&left=overlapped&right=asynchronous&node=2&slowed=4",
            "On the left all wait for worker 2. On the right the others go on with older values.",
        ),
        Preset(
            "The queue at the master",
            "problem=QP17&blocks=16&left=overlapped&right=naive",
            "The master has one port, so 16 workers must take turns to be served.",
        ),
        Preset(
            "SOR on a slow network",
            "problem=obstacle&method=sor&blocks=4&latency=30&left=synchronous&right=asynchronous",
            "There is no master: each node sends its border to its neighbours.",
        ),
        Preset(
            "Newton: columns or rows",
            "problem=wide-lp&method=newton&blocks=4&machine=mvc&left=column&right=row",
            "By columns, each node builds a summand of H. By rows, it builds a few rows of it.",
        ),
    )
    _has_drawer = False

    def __init__(
        self, problem: Problem | str = "QP12", *, method: str | None = None, blocks: int = 4
    ) -> None:
        offer = Offer(EXAMPLES, lambda method: any(map(method.has, COMPARED)), this_computer=False)
        controls = Controls(problem, blocks, 1.0, "cm5", True, method, offer=offer)
        controls.page.menus = self._own = _own_controls()
        controls.fit_page = self._fit
        self._projector = projector = Projector()
        self._timelines = [SideTimelinePanel(620, 325, side, projector) for side in SIDES]
        iterates = [IteratePanel(620, 220, side, projector) for side in SIDES]
        shown = ["source", "method", "blocks", "machine", "as_published"]
        super().__init__(controls, shown, [*self._timelines, *iterates])
        projector.checkpoint = self._front.checkpoint
        *spoilers, step = self._own.values()
        self._play = Player()
        self._play.on_msg(lambda *_: self._advance())
        self._caption = widgets.HTML().add_class("blockpar-caption")
        self._set_actions(self._play, self._stepper("◀", -1), self._stepper("▶", 1), step)
        self._action_row.children = [*self._action_row.children, self._caption]
        self.children = [*self.children[:3], row(*spoilers), *self.children[3:]]
        self._start()

    def python(self) -> str:
        settings, lines = self._controls.settings, []
        for side in SIDES:
            own = side_settings(settings, side)
            options = run_options(own) | {"on": simulator(own.machine)}
            lines += [call(f"{side} = bl.solve", PROBLEM, **options), f"print({side}.summary())"]
        return script(settings.source, *lines, "plots.plot_timeline(right.trace)")

    def _advance(self) -> None:
        """Not before the last step has been drawn, so that a slow computer skips no message."""
        step = self._own["message"]
        if step.value == step.max:
            self._play.playing = False
        elif self._play.playing and self._front.idle.is_set():
            step.value += 1

    def _stepper(self, label: str, by: int) -> widgets.Button:
        def move(_: object) -> None:
            self._own["message"].value += by

        made = button(label, f"Go to the {'next' if by > 0 else 'previous'} message.")
        made.on_click(move)
        return made

    def _fit(self) -> None:
        settings = self._controls.settings
        name = compared_option(settings.method)
        choices = next(own.choices for own in METHODS[settings.method].options if own.name == name)
        for place, side in enumerate(SIDES):
            first = choices.index(FIRST_PAIR[place]) if FIRST_PAIR[0] in choices else place
            offer_anew(self._own[side], zip(choices, choices, strict=True), first)
        ranks = [(str(rank), rank) for rank in range(settings.nodes)]
        offer_anew(self._own["node"], ranks, min(1, len(ranks) - 1))

    def _report(self, settings: Settings, run: RunOf) -> str:
        film, step = self._projector.film(settings, run), settings.on_page("message")
        self._own["message"].max = len(film.arrivals)
        for panel in self._timelines:
            panel.point(film, step)
        words = INSPECT
        if arrival := film.arrival(step):
            message = describe_message(film.runs[arrival.side].trace, arrival.message)
            words = f"{arrival.side.capitalize()}: {message}."
        self._caption.value = text_html(words)
        return " ".join(f"{side.capitalize()}: {_outcome(film.runs[side])}." for side in SIDES)


def _outcome(run: Run) -> str:
    ending = "" if run.status == Status.CONVERGED else f"{run.status} after "
    return f"{ending}{run.iterations:,} iterations, {duration(run.time)} {run.trace.clock}"


def _own_controls() -> dict[str, Any]:
    help = "Who computes what, and who waits. For Newton's method, who holds which part of A."
    step = labelled("Message", "Go through the messages of both runs as they arrive. 0 shows all.")
    return {
        **{side: menu(side.capitalize(), help, [("", "")]) for side in SIDES},
        "latency": slider("Latency ×", "The time that any message takes.", FACTORS, 1.0, 225),
        "bandwidth": slider("Bandwidth ×", "The bytes sent in a second.", FACTORS, 1.0, 240),
        "node": menu("Slow node", "Nodes count from 0, and a master is node 0.", [("", "")]),
        "slowed": slider("is slowed ×", "Its work takes so many times as long.", SLOWED, 1.0, 220),
        "message": widgets.IntSlider(0, max=0, layout={"width": scaled(290)}, **step),
    }
