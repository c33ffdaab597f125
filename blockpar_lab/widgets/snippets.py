"""Python code that repeats what a dashboard shows."""

import json
from typing import Any

from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.links import MACHINE_NAMES

IMPORTS = "import blockpar_lab as bl\nfrom blockpar_lab import experiments, plots\n"
WIDTH = 88


class Code(str):
    """Text that stands in the code as it is. Any other becomes a literal."""


PROBLEM = Code("problem")


def script(source: Problem | str, *lines: str) -> str:
    """A user's own problem is known only by its name."""
    if isinstance(source, Code):
        first = f"problem = {source}"
    elif isinstance(source, str):
        first = call("problem = bl.example", source)
    else:
        first = f"# Set `problem` to your own, {source.name!r}, first."
    return "\n".join([IMPORTS, first, *lines, ""])


def call(function: str, /, *arguments: Any, **keywords: Any) -> str:
    """
    >>> call("run = bl.solve", PROBLEM, method="sor", on=simulator("cm5"))
    'run = bl.solve(problem, method="sor", on=bl.Simulator("cm5"))'
    """
    words = [*map(_literal, arguments), *(f"{k}={_literal(v)}" for k, v in keywords.items())]
    line = f"{function}({', '.join(words)})"
    return (
        line
        if len(line) <= WIDTH
        else "\n    ".join([f"{function}(", *(f"{w}," for w in words)]) + "\n)"
    )


def simulator(machine: Machine | str) -> Code:
    if isinstance(machine, Machine) and machine not in MACHINE_NAMES:
        return Code(f"bl.Simulator(bl.{machine!r})")
    name = MACHINE_NAMES[machine] if isinstance(machine, Machine) else machine
    return Code(call("bl.Simulator", name))


def _literal(value: Any) -> str:
    if isinstance(value, Code):
        return value
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
