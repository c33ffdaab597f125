"""The options that methods ask to have in view, each as a menu or a slider."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from blockpar_lab.methods.api import Method
from blockpar_lab.methods.describer import USUAL, Control
from blockpar_lab.problems import Problem
from blockpar_lab.widgets.core.inputs import menu, offer_anew, option_choices, show, slider
from blockpar_lab.widgets.core.selection import Pairs

SHOWN_ON = {
    "labs": ("labs", "all", "every"),
    "views": ("views", "all", "every"),
    "every": ("every",),
}


class FeaturedOptions:
    """A widget for each `Control` of each method. `starts` says where some of them start."""

    def __init__(
        self,
        catalogue: Mapping[str, Method],
        method: widgets.Dropdown,
        problem: Problem,
        starts: Mapping[str, Any],
    ) -> None:
        self._method = method
        self._made = [
            (owner, control, _widget(owner, control))
            for owner in catalogue.values()
            for control in owner.describe.controls
        ]
        self.fit(problem)
        for name, value in starts.items():
            self._start_at(name, value, problem)
        self.follow_conditions()

    @property
    def every_widget(self) -> list[tuple[str, Any]]:
        return [(control.name, widget) for _, control, widget in self._made]

    @property
    def every_slider(self) -> list[Any]:
        return [widget for _, control, widget in self._made if control.slider]

    @property
    def value(self) -> Pairs:
        """The options of the present method that have been chosen, in a form that can be a key."""
        pairs: list[tuple[str, Any]] = []
        for name, widget in self.current().items():
            if isinstance(widget.value, tuple):
                pairs += widget.value
            elif widget.value != "" and not widget.disabled:
                pairs.append((name, widget.value))
        return tuple(pairs)

    def current(self, pages: str | None = None, sliders: bool | None = None) -> dict[str, Any]:
        """Those of the present method: all, or those for some `pages`, or sliders or menus."""
        return {
            control.name: widget
            for owner, control, widget in self._made
            if owner.name == self._method.value
            and (pages is None or control.pages in SHOWN_ON[pages])
            and sliders in (None, control.slider)
        }

    def default_index(self, widget: Any) -> int:
        """Return the place at which one of the widgets leaves its option as it is by default."""
        defaults = (
            option.default
            for owner, control, made in self._made
            if made is widget
            and control.pages == "every"
            and (option := owner.option(control.name))
        )
        values, default = [value for _, value in widget.options], next(defaults, None)
        return values.index(default) if default in values else 0

    def fit(self, problem: Problem) -> None:
        """Offer what suits a new problem."""
        for owner, control, widget in self._made:
            if not isinstance(problem, owner.kinds):
                continue
            fitted = owner.describe.fitted(control, problem)
            if fitted is not control:
                offer_anew(widget, fitted.choices)
            if fitted.start is not None:
                widget.value = fitted.start

    def follow_conditions(self) -> None:
        """Grey out an option while it does not apply, and hide the sliders of other methods."""
        current = self.current()
        for owner, control, widget in self._made:
            when = getattr(owner.option(control.name), "when", None)
            if control.slider:
                show(widget, owner.name == self._method.value)
            if owner.name == self._method.value and when and when.option in current:
                widget.disabled = current[when.option].value not in ("", *when.values)

    def _start_at(self, name: str, value: Any, problem: Problem) -> None:
        found = [made for made in self._made if made[1].name == name and made[0].has(name)]
        if not found:
            known = sorted({c.name for owner, c, _ in self._made if owner.has(c.name)})
            raise TypeError(
                f"Unexpected keyword {name!r}. Controls can be set for: {', '.join(known)}."
            )
        found = [made for made in found if made[0].name == self._method.value] or found
        owner, control, widget = found[0]
        option = owner.option(name)
        assert option
        value = option.check(name, value)
        if control.slider and value != widget.value and not isinstance(problem, owner.kinds):
            raise ValueError(f"{name} is {owner.name}'s, which cannot solve this {problem.kind}.")
        if all(value != offered for _, offered in widget.options):
            choices = [*widget.options, (f"{value}", value)]
            widget.options = (
                sorted(choices, key=lambda pair: pair[1]) if control.slider else choices
            )
        widget.value = value


def _widget(owner: Method, control: Control) -> Any:
    """Make a widget that starts at the option's default, and so changes nothing until it moves."""
    option = owner.option(control.name)
    choices = list(control.choices or (option_choices(option) if option else []))
    values, default = [value for _, value in choices], option.default if option else None
    if control.slider:
        start = values[0] if default is None else default
        width = 175 if control.pages != "every" else 190 + 7 * min(len(control.label), 20)
        return slider(control.label, control.help, sorted({*values, start}), start, width=width)
    if option and default == option.published and default in values:
        return menu(control.label, control.help, choices, default)
    return menu(control.label, control.help, choices if control.choices else [USUAL, *choices])
