"""One flag for each option that a method declares: `line_search` becomes --line-search."""

import argparse
from typing import Any

from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Option
from blockpar_lab.methods.reference import option_line

PLACEHOLDERS = {int: "N", float: "X", str: "NAME"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Values are checked by the chosen method, as two methods may differ on the same option."""
    group = parser.add_argument_group("options of the methods")
    for name, by_method in _declared().items():
        flag = f"--{name.replace('_', '-')}"
        kind = next(iter(by_method.values())).type
        text = _help(by_method).replace("%", "%%")  # argparse reads % as a placeholder
        if kind is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            group.add_argument(flag, type=kind, metavar=PLACEHOLDERS.get(kind), help=text)


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(arguments, name) for name in _declared()}
    return {name: value for name, value in values.items() if value is not None}


def _declared() -> dict[str, dict[str, Option]]:
    """For each option's name, the methods that have it."""
    declared: dict[str, dict[str, Option]] = {}
    for method in METHODS.values():
        for option in method.options:
            if option.type is not list:  # matrices and functions cannot be typed
                declared.setdefault(option.name, {})[method.name] = option
    return declared


def _help(by_method: dict[str, Option]) -> str:
    """Methods that say the same of an option share one text."""
    methods: dict[str, list[str]] = {}
    for method, option in by_method.items():
        methods.setdefault(option_line(option), []).append(method)
    return "; ".join(
        text if len(names) == len(METHODS) else f"{', '.join(names)}: {text}"
        for text, names in methods.items()
    )
