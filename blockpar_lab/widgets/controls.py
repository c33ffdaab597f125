"""The controls that dashboards share, and the settings that they stand for."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import ipywidgets as widgets

from blockpar_lab._validate import positive_number, true_or_false, whole_number
from blockpar_lab.experiments.layout import counts_that_fit, cut_of
from blockpar_lab.experiments.timer import serial_title
from blockpar_lab.experiments.watching import chosen_method, suitable_methods
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.methods.method import Method
from blockpar_lab.methods.multisplit import MULTISPLIT
from blockpar_lab.partition import natural_block_count, partition_rows
from blockpar_lab.problems import (
    EXAMPLES,
    LCP,
    ByVariables,
    Problem,
    example,
    example_name,
    require_problem,
)
from blockpar_lab.runtime import MACHINES, Machine, Simulator
from blockpar_lab.runtime.machine import THIS_COMPUTER
from blockpar_lab.widgets.inputs import labelled, menu, numbered, slider
from blockpar_lab.widgets.liu_storey_controls import MOST_NODES, LiuStoreyControls
from blockpar_lab.widgets.multisplit_controls import TOL, MultisplitControls, most_blocks
from blockpar_lab.widgets.newton_controls import NewtonControls

BLOCK_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
FIRST_BLOCKS = 4  # for newton and liu-storey, whose problems need have no natural blocks
MOST_STORED_ROWS = 300  # with more, a dense H on each of 64 nodes would keep the page busy
OMEGAS = tuple(round(0.05 * step, 2) for step in range(2, 40))

shared_example = cache(example)  # for controls, which ask for the same problem again and again


class Settings(NamedTuple):
    source: Problem | str  # a problem, or the name of an example
    method: str
    blocks: int
    omega: float
    machine: Machine | str  # this computer is measured only when a run asks for it
    as_published: bool
    first: int  # the first iteration in the timeline's window
    measure: str  # what the ω view shows
    baseline: str  # the method that the speedup view compares with; "" for the same one
    newton: tuple[tuple[str, Any], ...] = ()  # its own options, if it is the method
    overlap: int = 0  # multisplit's, as is the variant
    variant: tuple[tuple[str, Any], ...] = ()
    liu_storey: tuple[tuple[str, Any], ...] = ()  # its own options, if it is the method

    @property
    def multisplit(self) -> bool:
        return self.method == MULTISPLIT.name

    @property
    def problem(self) -> Problem:
        return shared_example(self.source) if isinstance(self.source, str) else self.source

    @property
    def iterates(self) -> tuple[Any, ...]:
        """All that decides the iterates, on whichever machine."""
        own = self.newton, self.overlap, self.variant, self.liu_storey
        return self.source, self.method, self.blocks, self.omega, self.as_published, *own

    @property
    def nodes(self) -> int:
        if self.multisplit and self.blocks == 1:
            return 1
        return self.blocks + METHODS[self.method].master

    @property
    def options(self) -> dict[str, Any]:
        """What the controls tell `solve`, but for the blocks and the machine."""
        relaxation = {"omega": self.omega} if METHODS[self.method].has("omega") else {}
        own = dict(self.newton + self.liu_storey)
        own |= {"hessian": "implicit"} if self.spares_hessian else {}
        if self.multisplit:
            own = {"overlap": self.overlap, "tol": TOL} | dict(self.variant)
        return {"method": self.method, "as_published": self.as_published} | relaxation | own

    @property
    def spares_hessian(self) -> bool:
        """Whether H is left unformed, though the algorithm would store it."""
        layout = dict(self.newton).get("layout", "matrix-free")
        stores = layout != "matrix-free" and (self.as_published or layout != "column")
        return stores and self.problem.rows > MOST_STORED_ROWS


class Controls:
    """One widget for each field of `Settings`, starting from the values that were given."""

    def __init__(
        self,
        problem: Problem | str,
        blocks: int | None,
        omega: float,
        machine: Machine | str,
        as_published: bool,
        method: str | None = None,
        baseline: str | None = None,
        *,
        layout: str = "column",
        overlap: int = 0,
        rule: str = "lsa",
        rows: str = "paired",
        counts: Sequence[int] = BLOCK_COUNTS,
    ) -> None:
        if isinstance(problem, str):
            problem = example_name(problem)
        made = problem_of(problem)
        self._moved, self._fitting = "", False
        self.source = _problem_menu(problem)
        self._usual = _usual_method(made)
        method = self._usual if method is None else chosen_method(made, method).name
        help = "The methods that can solve this problem."
        self.method = menu("Method", help, _method_options(made), method)
        self.baseline = _baseline_menu(made, method, baseline)
        self.newton, self._counts = NewtonControls(layout), counts
        self.layout = self.newton.layout
        self._multisplit = MultisplitControls(made, overlap)
        self.overlap, self.variant = self._multisplit.overlap, self._multisplit.variant
        self.liu_storey = LiuStoreyControls(made, rule, rows)
        self.rule, self.rows, self.gradient = self.liu_storey.menus.values()
        self.blocks = self._block_slider(made, blocks)
        self.omega = _omega_slider(positive_number("omega (ω)", omega))
        self.machine = _machine_menu(Simulator(machine).machine)
        self.as_published = menu(
            "Algorithm",
            "The paper's algorithm can fail. Ours adds safeguards, such as a line search.",
            [("as published", True), ("with our safeguards", False)],
            true_or_false("as_published", as_published),
        )
        self.first = widgets.IntSlider(
            1,
            min=1,
            max=1,
            **labelled("Timeline from iteration", "Move the timeline's window through the run."),
        )
        self.measure = menu(
            "Show",
            "Count major iterations, or seconds on the chosen machine.",
            [("iterations", "iterations"), ("modelled time", "time")],
        )
        self._fit_omega()

    @property
    def settings(self) -> Settings:
        settings = Settings(*(getattr(self, name).value for name in Settings._fields))
        if not settings.multisplit:
            settings = settings._replace(overlap=0, variant=())
        if settings.method != LIU_STOREY.name:
            settings = settings._replace(liu_storey=())
        return settings if self.has_layout else settings._replace(newton=())

    @property
    def has_layout(self) -> bool:
        return METHODS[self.method.value].has("layout")

    def neighbours(self) -> list[Settings]:
        """The likeliest next settings: one step to either side on the slider that moved last."""
        if self._moved not in ("blocks", "omega", "overlap"):
            return []
        moved, now = getattr(self, self._moved), self.settings
        values = [value for _, value in moved.options]
        places = (place for place in (moved.index - 1, moved.index + 1) if 0 <= place < len(values))
        return [now._replace(**{self._moved: values[place]}) for place in places]

    def on_change(self, respond: Callable[[], None]) -> None:
        def changed(name: str, _: object) -> None:
            if not self._fitting:
                self._moved = name
                if name in ("source", "method", "layout"):
                    self._fit(new_problem=name == "source")
                self._fit_omega()
                respond()

        for field in Settings._fields:
            own = getattr(self, field)
            for name, control in getattr(own, "menus", {field: own}).items():
                control.observe(partial(changed, name), "value")

    def _fit(self, new_problem: bool) -> None:
        """Nobody responds meanwhile, as the controls may contradict each other."""
        self._fitting = True
        try:
            if new_problem:
                self._fit_method()
                self._multisplit.fit(self.settings.problem)
                self.liu_storey.fit(self.settings.problem)
            self._fit_blocks()
        finally:
            self._fitting = False

    def _fit_method(self) -> None:
        """A method that the reader picked stays if it can. Else it is the problem's usual one."""
        problem, now = self.settings.problem, self.method.value
        options, picked = _method_options(problem), now != self._usual
        self._usual = _usual_method(problem)
        stays = picked and any(name == now for _, name in options)
        with self.method.hold_sync():
            self.method.options, self.method.value = options, now if stays else self._usual

    def _fit_omega(self) -> None:
        self.omega.disabled = not METHODS[self.method.value].has("omega")

    def _fit_blocks(self) -> None:
        """Keep the block count, as far as the problem can be cut into so many."""
        problem, wanted = self.settings.problem, self.blocks.value
        wanted = min(wanted, self._most_blocks(problem) or wanted)
        possible = self._possible(problem, [*self._counts, wanted, min(wanted, problem.rows)])
        blocks = max(count for count in possible if count <= wanted)
        counts = numbered(self._possible(problem, [*self._offered_counts(problem), blocks]))
        if counts != self.blocks.options:
            with self.blocks.hold_sync():
                self.blocks.options, self.blocks.value = counts, blocks

    def _offered_counts(self, problem: Problem) -> Sequence[int]:
        return [count for count in self._counts if count <= (self._most_blocks(problem) or count)]

    def _most_blocks(self, problem: Problem) -> int | None:
        if self.method.value == LIU_STOREY.name:
            return MOST_NODES
        return most_blocks(problem) if isinstance(problem, ByVariables) else None

    def _possible(self, problem: Problem, counts: Sequence[int]) -> list[int]:
        counts = sorted({1, *counts} - {0})
        if self._cuts_by_layout(problem):
            return list(counts_that_fit(problem, counts, {"layout": self.layout.value}))
        return [count for count in counts if count <= max(problem.rows, 1)]

    def _cuts_by_layout(self, problem: Problem) -> bool:
        return self.has_layout and not isinstance(problem, LCP)

    def _block_slider(self, problem: Problem, blocks: int | None) -> widgets.SelectionSlider:
        """It refuses a count that cannot be."""
        natural = natural_block_count(problem)
        if self.method.value == LIU_STOREY.name:
            natural = min(FIRST_BLOCKS, problem.rows)
        if not self._cuts_by_layout(problem):
            partition_rows(problem, blocks := natural if blocks is None else blocks)
        elif blocks is None:
            blocks = self._possible(problem, range(max(natural, FIRST_BLOCKS) + 1))[-1]
        else:
            cut_of(problem, whole_number("blocks", blocks), {"layout": self.layout.value})
        help = "The problem is cut into this many blocks, one for each worker."
        counts = self._possible(problem, [*self._offered_counts(problem), blocks])
        return slider("Blocks", help, counts, blocks, width=180)


def problem_of(source: Problem | str) -> Problem:
    if isinstance(source, str):
        return shared_example(example_name(source))
    return require_problem(source)


def _offered(problem: Problem) -> list[Method]:
    """If none suits, all: each then says in the page why it does not."""
    return suitable_methods(problem) or list(METHODS.values())


def _usual_method(problem: Problem) -> str:
    return (
        chosen_method(problem, None) if suitable_methods(problem) else _offered(problem)[0]
    ).name


def _method_options(problem: Problem) -> list[tuple[str, str]]:
    return [(method.title or method.name, method.name) for method in _offered(problem)]


def method_with_omega(problem: Problem | str) -> str | None:
    """The method for a view of ω. None leaves it to the page to say why no method suits."""
    suits = suitable_methods(made := problem_of(problem))
    return chosen_method(made, None, ["omega"]).name if suits else None


def _baseline_menu(problem: Problem, method: str, baseline: str | None) -> widgets.Dropdown:
    options = [
        (serial_title(own), "" if own.name == method else own.name) for own in _offered(problem)
    ]
    start = "" if baseline in (None, method) else chosen_method(problem, baseline).name
    return menu("Baseline", "What one node runs, to the same accuracy.", options, start)


def _problem_menu(problem: Problem | str) -> widgets.Dropdown:
    options: list[tuple[str, Any]] = [
        (f"{name} ({entry.kind})", name) for name, entry in EXAMPLES.items()
    ]
    if isinstance(problem, Problem):
        options.insert(0, (f"{problem.name or 'unnamed'} (yours)", problem))
    return menu(
        "Problem", "The papers' test problems and ours, from a fixed seed.", options, problem
    )


def _omega_slider(omega: float) -> widgets.SelectionSlider:
    help = "The relaxation parameter: how boldly each block steps."
    return slider("ω", help, sorted({*OMEGAS, omega}), omega, width=175)


def _machine_menu(machine: Machine) -> widgets.Dropdown:
    machines = dict.fromkeys([*MACHINES.values(), machine])
    options: list[tuple[str, Any]] = [(known.label, known) for known in machines]
    options.append(("this computer", THIS_COMPUTER))
    return menu("Machine", "The computer whose clock the simulator models.", options, machine)
