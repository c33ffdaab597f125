"""A drawer with a menu for each option that a method declares, and that has no other control."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from blockpar_lab._words import number
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Option
from blockpar_lab.widgets.core.inputs import menu, row, show, toggle
from blockpar_lab.widgets.core.newton_controls import USUAL
from blockpar_lab.widgets.core.selection import Pairs

# The page sets the first three itself, and the others are arrays.
LEFT_OUT = {"blocks", "workers", "max_iterations", "start", "splittings"}
NUMBERS: dict[type, list[Any]] = {
    int: [1, 2, 3, 4, 6, 8, 14, 20],
    float: [float(f"1e{exponent}") for exponent in (*range(-12, -4, 2), *range(-4, 5))],
}


class MoreOptions:
    """A method's menus are made when they are first needed, so that the page loads sooner."""

    def __init__(self, method: widgets.Dropdown, covered: Callable[[], set[str]]) -> None:
        self._method, self._covered = method, covered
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
        return tuple((name, own.value) for name, own in self.menus.items() if own.index)

    def all_menus(self) -> dict[str, widgets.Dropdown]:
        if (name := self._method.value) not in self._made:
            left_out = LEFT_OUT | self._covered()
            options = (own for own in METHODS[name].options if own.name not in left_out)
            self._made[name] = {own.name: self._menu(own) for own in options}
        return self._made[name]

    def fit(self) -> None:
        self.drawer.children = tuple(self.all_menus().values()) if self.button.value else ()
        show(self.drawer, self.button.value)
        self.button.description = f"Options ({len(self.value)})" if self.value else "Options"

    def _menu(self, option: Option) -> widgets.Dropdown:
        made = menu(option.name, option.help, [USUAL, *_choices(option)])
        made.observe(lambda change: self.on_change(change), "value")
        return made


def _choices(option: Option) -> list[tuple[str, Any]]:
    if option.type is bool:
        return [("on", True), ("off", False)]
    if option.choices:
        return [(choice, choice) for choice in option.choices]
    return [(number(own), own) for own in NUMBERS.get(option.type, []) if _allows(option, own)]


def _allows(option: Option, value: float) -> bool:
    try:
        option.check(option.name, value)
    except ValueError:
        return False
    return True
