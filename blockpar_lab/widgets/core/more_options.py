"""A drawer with a menu for each option that a method declares, and that has no other control."""

from collections.abc import Callable, Mapping

import ipywidgets as widgets

from blockpar_lab.methods.api import Method, Option
from blockpar_lab.methods.describer import USUAL
from blockpar_lab.widgets.core.inputs import menu, option_choices, row, show, toggle
from blockpar_lab.widgets.core.selection import Pairs

SET_BY_PAGE = {"blocks", "workers", "max_iterations"}


class MoreOptions:
    """A method's menus are made when they are first needed, so that the page loads sooner."""

    def __init__(
        self,
        catalogue: Mapping[str, Method],
        method: widgets.Dropdown,
        covered: Callable[[], set[str]],
    ) -> None:
        self._catalogue, self._method, self._covered = catalogue, method, covered
        self._made: dict[str, dict[str, widgets.Dropdown]] = {}
        self.on_change: Callable[[object], None] = lambda _: None
        self.button = toggle("Options", "Show the method's other options.")
        self.drawer = row().add_class("blockpar-drawer")
        self.button.observe(lambda _: self.fit(), "value")
        self.fit()

    @property
    def menus(self) -> dict[str, widgets.Dropdown]:
        """Those of the present method that have been made."""
        return self._made.get(self._method.value, {})

    @property
    def value(self) -> Pairs:
        return tuple((name, made.value) for name, made in self.menus.items() if made.index)

    def all_menus(self) -> dict[str, widgets.Dropdown]:
        if (name := self._method.value) not in self._made:
            left_out = SET_BY_PAGE | self._covered()
            self._made[name] = {
                option.name: self._menu(option)
                for option in self._catalogue[name].options
                if option.name not in left_out and option_choices(option)
            }
        return self._made[name]

    def fit(self) -> None:
        self.drawer.children = tuple(self.all_menus().values()) if self.button.value else ()
        show(self.drawer, self.button.value)
        self.button.description = f"Options ({len(self.value)})" if self.value else "Options"

    def _menu(self, option: Option) -> widgets.Dropdown:
        made = menu(option.name, option.help, [USUAL, *option_choices(option)])
        made.observe(lambda change: self.on_change(change), "value")
        return made
