"""A laboratory for block-parallel optimisation.

>>> import blockpar_lab as bl
>>> run = bl.solve(bl.example("QP11"), "block-cg", blocks=4)
>>> print(run.status)
converged
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockpar_lab.formats import load
    from blockpar_lab.methods import Run, Status, solve
    from blockpar_lab.problems import (
        LinearProgram,
        SeparableQP,
        block_angular,
        commodity_flow,
        example,
        production_planning,
        staircase,
    )
    from blockpar_lab.runtime import Cluster, Machine, Node, Simulator, Trace

__all__ = [
    "Cluster",
    "LinearProgram",
    "Machine",
    "Node",
    "Run",
    "SeparableQP",
    "Simulator",
    "Status",
    "Trace",
    "block_angular",
    "commodity_flow",
    "example",
    "load",
    "production_planning",
    "solve",
    "staircase",
]

# Names are imported on first use, so that engines and `blockpar --help` load only what they need.
_EXPORTS = {
    "formats": ("load",),
    "methods": ("Run", "Status", "solve"),
    "problems": (
        "LinearProgram",
        "SeparableQP",
        "block_angular",
        "commodity_flow",
        "example",
        "production_planning",
        "staircase",
    ),
    "runtime": ("Cluster", "Machine", "Node", "Simulator", "Trace"),
}


def __getattr__(name: str) -> Any:
    for package, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{package}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
