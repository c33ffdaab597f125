"""The controls that dashboards share, and the settings that they stand for."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import ipywidgets as widgets

from blockpar_lab._validate import positive_number, true_or_false
from blockpar_lab.partition import natural_block_count, partition_rows
from blockpar_lab.problems import EXAMPLES, Program, example, example_name, require_problem
from blockpar_lab.runtime import MACHINES, Machine, Simulator
from blockpar_lab.runtime.machine import THIS_COMPUTER

BLOCK_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
OMEGAS = tuple(round(0.05 * step, 2) for step in range(2, 40))

_example = cache(example)


class Settings(NamedTuple):
    source: Program | str  # a problem, or the name of an example
    blocks: int
    omega: float
    machine: Machine | str  # this computer is measured only when a run asks for it
    as_published: bool
    first: int  # the first iteration in the timeline's window
    measure: str  # what the ω view shows

    @property
    def problem(self) -> Program:
        return _example(self.source) if isinstance(self.source, str) else self.source

    @property
    def iterates(self) -> tuple[Any, ...]:
        """All that decides the iterates, on whichever machine."""
        return self.source, self.blocks, self.omega, self.as_published


class Controls:
    """One widget for each field of `Settings`, starting from the values that were given."""

    def __init__(
        self,
        problem: Program | str,
        blocks: int | None,
        omega: float,
        machine: Machine | str,
        as_published: bool,
    ) -> None:
        if isinstance(problem, str):
            problem = example_name(problem)
        made = _example(problem) if isinstance(problem, str) else require_problem(problem)
        self._moved = ""
        self.source = _problem_menu(problem)
        self.blocks = _block_slider(made, blocks)
        self.omega = _omega_slider(positive_number("omega (ω)", omega))
        self.machine = _machine_menu(Simulator(machine).machine)
        self.as_published = _menu(
            "Algorithm",
            [("as published", True), ("with our safeguards", False)],
            true_or_false("as_published", as_published),
            "The paper's algorithm can diverge. Ours adds a line search, which all but cancels ω.",
        )
        self.first = widgets.IntSlider(
            1,
            min=1,
            max=1,
            **_labelled("Timeline from iteration", "Move the timeline's window through the run."),
        )
        self.measure = _menu(
            "Show",
            [("iterations", "iterations"), ("modelled time", "time")],
            "iterations",
            "Count major iterations, or seconds on the chosen machine.",
        )

    @property
    def settings(self) -> Settings:
        return Settings(*(getattr(self, name).value for name in Settings._fields))

    def neighbours(self) -> list[Settings]:
        """The likeliest next settings: one step to either side on the slider that moved last."""
        if self._moved not in ("blocks", "omega"):
            return []
        slider, now = getattr(self, self._moved), self.settings
        values = [own[1] if isinstance(own, tuple) else own for own in slider.options]
        places = (
            place for place in (slider.index - 1, slider.index + 1) if 0 <= place < len(values)
        )
        return [now._replace(**{self._moved: values[place]}) for place in places]

    def on_change(self, respond: Callable[[], None]) -> None:
        def changed(name: str, _: object) -> None:
            self._moved = name
            respond()

        self.source.observe(lambda _: self._fit_blocks(), "value")
        for name in Settings._fields:
            getattr(self, name).observe(partial(changed, name), "value")

    def _fit_blocks(self) -> None:
        """Keep the block count, as far as the new problem has the rows for it."""
        problem = self.settings.problem
        blocks = min(self.blocks.value, max(problem.A.shape[0], 1))
        counts = tuple(_block_counts(problem, blocks))
        if counts != self.blocks.options:
            with self.blocks.hold_sync():
                self.blocks.options, self.blocks.value = counts, blocks


def _labelled(label: str, help: str) -> dict[str, Any]:
    return {"description": label, "tooltip": help, "style": {"description_width": "initial"}}


def _menu(label: str, options: list[tuple[str, Any]], value: Any, help: str) -> widgets.Dropdown:
    layout = {"width": "auto", "max_width": "320px"}
    return widgets.Dropdown(options=options, value=value, layout=layout, **_labelled(label, help))


def _problem_menu(problem: Program | str) -> widgets.Dropdown:
    options: list[tuple[str, Any]] = [
        (f"{name} ({entry.kind})", name) for name, entry in EXAMPLES.items()
    ]
    if isinstance(problem, Program):
        options.insert(0, (f"{problem.name or 'unnamed'} (yours)", problem))
    return _menu(
        "Problem",
        options,
        problem,
        "The paper's test problems and two with a story, from a fixed seed.",
    )


def _block_counts(problem: Program, blocks: int) -> list[int]:
    return sorted({count for count in BLOCK_COUNTS if count <= problem.A.shape[0]} | {blocks})


def _block_slider(problem: Program, blocks: int | None) -> widgets.SelectionSlider:
    blocks = natural_block_count(problem) if blocks is None else blocks
    partition_rows(problem, blocks)  # refuses a count that cannot be
    return widgets.SelectionSlider(
        options=_block_counts(problem, blocks),
        value=blocks,
        layout={"width": "240px"},
        **_labelled("Blocks", "The rows are cut into this many blocks, one for each worker."),
    )


def _omega_slider(omega: float) -> widgets.SelectionSlider:
    return widgets.SelectionSlider(
        options=[(f"{value:g}", value) for value in sorted({*OMEGAS, omega})],
        value=omega,
        layout={"width": "260px"},
        **_labelled("ω", "The relaxation parameter: how boldly each block steps."),
    )


def _machine_menu(machine: Machine) -> widgets.Dropdown:
    machines = dict.fromkeys([*MACHINES.values(), machine])
    options: list[tuple[str, Any]] = [(known.label, known) for known in machines]
    options.append(("this computer", THIS_COMPUTER))
    return _menu("Machine", options, machine, "The computer whose clock the simulator models.")
