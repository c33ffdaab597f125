"""Python code that repeats what a dashboard shows."""

import json
from typing import Any

from blockpar_lab.methods.api import Method
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.core.links import MACHINE_NAMES

WIDTH = 88


class Expression(str):
    """Text that stands in the code as it is. Any other becomes a literal."""


PROBLEM = Expression("problem")


def script(source: Problem | str, *lines: str) -> str:
    """A user's own problem is known only by its name."""
    if isinstance(source, Expression):
        first = f"problem = {source}"
    elif isinstance(source, str):
        first = call("problem = bl.example", source)
    else:
        first = f"# Set `problem` to your own, {source.name!r}, first."
    imports = "import blockpar_lab as bl\n"
    if used := [name for name in ("experiments", "plots") if any(f"{name}." in x for x in lines)]:
        imports += f"from blockpar_lab import {', '.join(used)}\n"
    return "\n".join([imports, first, *lines, ""])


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


def simulator(machine: Machine | str) -> Expression:
    if isinstance(machine, Machine) and machine not in MACHINE_NAMES:
        return Expression(f"bl.Simulator(bl.{machine!r})")
    name = MACHINE_NAMES[machine] if isinstance(machine, Machine) else machine
    return Expression(call("bl.Simulator", name))


def _literal(value: Any) -> str:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Method):
        return _literal(value.name)
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        pairs = [f"{_literal(key)}: {_literal(entry)}" for key, entry in value.items()]
        nested = any(isinstance(entry, dict) for entry in value.values())
        lines = "".join(f"\n        {pair}," for pair in pairs)
        return f"{{{lines}\n    }}" if nested else f"{{{', '.join(pairs)}}}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
