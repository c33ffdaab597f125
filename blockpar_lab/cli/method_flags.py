"""One flag for each option that a method declares: `line_search` becomes --line-search."""

import argparse
from typing import Any

from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Option
from blockpar_lab.methods.reference import option_line

PLACEHOLDERS = {int: "N", float: "X", str: "NAME"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Values are checked by the chosen method, as two methods may differ on the same option."""
    likely = parser.get_default("likely_methods") or []
    taken = {action.dest for action in parser._actions}
    group = parser.add_argument_group("options of the methods")
    destinations = {}
    for name, by_method in _declared().items():
        # A keyword of a user's method may have the name of one of the command's own flags.
        destinations[name] = f"option_{name}" if name in taken else name
        flag = f"--{destinations[name].replace('_', '-')}"
        option = by_method[next(method for method in (*likely, *by_method) if method in by_method)]
        text = _help(by_method).replace("%", "%%")  # argparse reads % as a placeholder
        if option.type is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            kind = number if option.type is int and _takes_fractions(option) else option.type
            group.add_argument(flag, type=kind, metavar=PLACEHOLDERS.get(option.type), help=text)
    parser.set_defaults(option_destinations=destinations)


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(arguments, at) for name, at in arguments.option_destinations.items()}
    return {name: value for name, value in values.items() if value is not None}


def number(text: str) -> float:
    """Read a whole number if it is one. argparse puts this function's name in its errors."""
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _takes_fractions(option: Option) -> bool:
    try:
        option.check(option.name, 1.5)
    except ValueError:
        return False
    return True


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
