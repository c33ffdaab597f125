"""The options of liu-storey. Every departure from the paper is one of them."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from blockpar_lab._validate import one_of, positive_number, whole_number
from blockpar_lab.methods.api import Option, choice, switch
from blockpar_lab.methods.liu_storey.rules import RULES
from blockpar_lab.problems import Unconstrained
from blockpar_lab.problems.functions import STEP

ROWS = ("paired", "consecutive")
GRADIENTS = ("given", "differences")
PAPER_TOL, PAPER_R = 1e-5, 1e10


def _fraction(name: str, value: Any) -> float:
    if positive_number(name, value) >= 1:
        raise ValueError(f"{name} must be less than 1; got {value!r}.")
    return float(value)


OPTIONS = (
    Option("blocks", "pieces that the variables are cut into", int, None, None, whole_number),
    Option("workers", "nodes that share the blocks", int, None, None, whole_number),
    Option(
        "tol",
        f"tolerance of the stopping rule (default: 1e-8; of the paper's rule, {PAPER_TOL:g})",
        float,
        None,
        None,
        positive_number,
    ),
    Option("max_iterations", "most line searches", int, 10_000, 10_000, whole_number),
    choice("rule", "how the next direction is found", tuple(RULES), "lsa", "lsa"),
    Option(
        "rows",
        "lsh: how the rows of H are shared out (default: paired)",
        str,
        None,
        None,
        partial(one_of, choices=ROWS),
        ROWS,
    ),
    Option(
        "gradient",
        "the problem's own, or finite differences (default: given, if there is one)",
        str,
        None,
        "differences",
        partial(one_of, choices=GRADIENTS),
        GRADIENTS,
    ),
    choice(
        "stopping",
        "the problem's optimality check, or the paper's rule on the norm of the gradient",
        ("optimality", "paper"),
        default="optimality",
        published="paper",
    ),
    choice(
        "first_step",
        "a search begins at the model's minimum, or where the paper does",
        ("model", "paper"),
        default="model",
        published="paper",
    ),
    switch("adaptive", "also restart when f has begun to behave like a quadratic"),
    switch("scaling", "fit the units and steps to f, and go on from a point that refutes x"),
    Option("grain", "fewest variables for a block that gets work", int, 1, 14, whole_number),
    Option(
        "slope_tol",
        "σ₂: the share of its slope that a search may leave",
        float,
        0.1,
        0.1,
        _fraction,
    ),
    Option("difference_step", "δ, relative to each variable", float, STEP, STEP, _fraction),
    Option(
        "restart_limit",
        f"lsa and lsh: R in the restart test (default: {PAPER_R:g})",
        float,
        None,
        None,
        positive_number,
    ),
)


@dataclass(frozen=True)
class Settings:
    """The options as the nodes get them."""

    tol: float
    max_iterations: int
    rule: str
    rows: str | None
    gradient: str
    stopping: str
    first_step: str
    adaptive: bool
    scaling: bool
    slope_tol: float
    difference_step: float
    restart_limit: float

    @classmethod
    def of(cls, options: dict[str, Any], problem: Unconstrained) -> "Settings":
        """Settle the options that depend on others, and refuse those that do not apply."""
        own = {field.name: options[field.name] for field in fields(cls)}
        if own["gradient"] == "given" and problem.grad is None:
            raise ValueError(
                'gradient="given", but the problem has none. Make it with '
                "Unconstrained(f, x0, grad), or leave the option out."
            )
        own["gradient"] = own["gradient"] or ("given" if problem.grad else "differences")
        own["tol"] = own["tol"] or (PAPER_TOL if own["stopping"] == "paper" else 1e-8)
        for name, rules, usual in (
            ("rows", ("lsh",), "paired"),
            ("restart_limit", ("lsa", "lsh"), PAPER_R),
        ):
            if own["rule"] in rules:
                own[name] = own[name] or usual
            elif own[name] is not None:
                raise ValueError(
                    f"{name} applies only to the rule {' or '.join(map(repr, rules))}, not to "
                    f"{own['rule']!r}. Leave it out, or change the rule."
                )
        return cls(**own)
