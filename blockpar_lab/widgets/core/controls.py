"""The controls that dashboards share, and how each follows the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import ipywidgets as widgets

from blockpar_lab._validate import one_of, positive_number, true_or_false, whole_number
from blockpar_lab.experiments.theory.layout import counts_that_fit, cut_of
from blockpar_lab.experiments.watching import chosen_method
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.partition import natural_block_count, partition_rows
from blockpar_lab.problems import (
    LCP,
    ByVariables,
    Problem,
    example_name,
)
from blockpar_lab.runtime import Machine, Simulator
from blockpar_lab.widgets.core.inputs import Group, labelled, menu, numbered, scaled, slider
from blockpar_lab.widgets.core.liu_storey_controls import MOST_NODES, LiuStoreyControls
from blockpar_lab.widgets.core.menus import EVERYTHING, Offer, omega_slider, problem_of
from blockpar_lab.widgets.core.more_options import MoreOptions
from blockpar_lab.widgets.core.multisplit_controls import MultisplitControls, most_blocks
from blockpar_lab.widgets.core.newton_controls import NewtonControls
from blockpar_lab.widgets.core.selection import Settings

BLOCK_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
FIRST_BLOCKS = 4  # for newton and liu-storey, whose problems need have no natural blocks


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
        offer: Offer = EVERYTHING,
    ) -> None:
        if isinstance(problem, str):
            problem = example_name(problem)
        made = problem_of(problem)
        self._moved, self._fitting = "", False
        self._offer, self.source = offer, offer.problem_menu(problem)
        self._usual = offer.usual_method(made)
        method = self._usual if method is None else chosen_method(made, method).name
        one_of("method", method, [own.name for own in offer.methods(made)])
        help = "The methods that can solve this problem."
        self.method = menu("Method", help, offer.method_options(made), method)
        self.baseline = offer.baseline_menu(made, method, baseline)
        self.newton, self._counts = NewtonControls(layout), counts
        self.layout = self.newton.layout
        self._multisplit = MultisplitControls(made, overlap)
        self.overlap, self.variant = self._multisplit.overlap, self._multisplit.variant
        self.liu_storey = LiuStoreyControls(made, rule, rows)
        self.rule, self.rows, self.gradient = self.liu_storey.menus.values()
        self.blocks = self._block_slider(made, blocks)
        self.omega = omega_slider(positive_number("omega (ω)", omega))
        self.machine = offer.machine_menu(Simulator(machine).machine)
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
            layout={"width": scaled(300)},
            **labelled("Timeline from iteration", "Move the timeline's window through the run."),
        )
        self.measure = menu(
            "Show",
            "Count major iterations, or seconds on the chosen machine.",
            [("iterations", "iterations"), ("modelled time", "time")],
        )
        self.more = MoreOptions(self.method, self._covered)
        self.page = Group()  # a dashboard adds its own
        self.fit_page: Callable[[], None] = lambda: None  # and may let them follow the others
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

    @property
    def has_omega(self) -> bool:
        return METHODS[self.method.value].has("omega")

    @property
    def own_menus(self) -> dict[str, widgets.Dropdown]:
        """Of a method that has them in place of ω."""
        if self.has_layout:
            return self.newton.menus
        return self.liu_storey.menus if self.method.value == LIU_STOREY.name else {}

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
                self._fit(name)
                respond()

        for field in Settings._fields:
            own = getattr(self, field)
            for name, control in getattr(own, "menus", {field: own}).items():
                control.observe(partial(changed, name), "value")
        self.more.on_change = partial(changed, "more")

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Nobody responds meanwhile, as the controls may contradict each other."""
        self._fitting = True
        try:
            yield
        finally:
            self._fitting = False

    def _covered(self) -> set[str]:
        return {"omega", "overlap", *self.own_menus}

    def _fit(self, moved: str) -> None:
        with self.quietly():
            if moved == "source":
                self._fit_method()
                self._multisplit.fit(self.settings.problem)
                self.liu_storey.fit(self.settings.problem)
            if moved in ("source", "method", "layout"):
                self._fit_blocks()
            self._fit_omega()
            self.more.fit()
            self.fit_page()

    def _fit_method(self) -> None:
        """A method that the reader picked stays if it can. Else it is the problem's usual one."""
        problem, now = self.settings.problem, self.method.value
        options, picked = self._offer.method_options(problem), now != self._usual
        self._usual = self._offer.usual_method(problem)
        stays = picked and any(name == now for _, name in options)
        with self.method.hold_sync():
            self.method.options, self.method.value = options, now if stays else self._usual

    def _fit_omega(self) -> None:
        self.omega.disabled = "omega" not in self.settings.options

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
