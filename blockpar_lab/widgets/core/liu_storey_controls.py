"""The controls for liu-storey's own options, and what a page allows it."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from blockpar_lab._validate import one_of
from blockpar_lab.experiments.theory.shares import RULE_NAMES
from blockpar_lab.problems import Problem, Unconstrained
from blockpar_lab.problems.functions import Compiled
from blockpar_lab.widgets.core.inputs import menu

ROWS = ("paired", "consecutive")
MOST_NODES = 16  # as in the paper
DIFFERENCES, GIVEN = ("finite differences", "differences"), ("exact", "given")
# Work is in the unit of budget.py: one iteration of one simulated node.
READS = 200_000  # of a variable by f, in that time
PYTHON_CALL = 2000  # reads that a call costs if f is not compiled
MOST_WORK = 4000  # of one iteration, within which a page cannot stop a run


class LiuStoreyControls:
    def __init__(self, problem: Problem, rule: str, rows: str) -> None:
        self.rule = menu(
            "Rule",
            "LSA finds curvatures from two more gradients, and LSH from the Hessian H. "
            "The others need none.",
            [(label, name) for name, label in RULE_NAMES.items()],
            one_of("rule", rule, RULE_NAMES),
        )
        self.rows = menu(
            "Rows of H",
            "For LSH: a short row goes with a long one, or each node takes the next rows.",
            [(name, name) for name in ROWS],
            one_of("rows", rows, ROWS),
        )
        help = "Finite differences can be shared out. One call of an exact gradient cannot."
        self.gradient = menu("Gradient", help, [DIFFERENCES])
        self.rule.observe(lambda _: self._fit_rows(), "value")
        self._fit_rows()
        self.fit(problem)

    @property
    def menus(self) -> dict[str, widgets.Dropdown]:
        return {"rule": self.rule, "rows": self.rows, "gradient": self.gradient}

    @property
    def value(self) -> tuple[tuple[str, Any], ...]:
        """Both algorithms stop by the paper's rule, so that they can be compared."""
        chosen = ((name, own.value) for name, own in self.menus.items() if not own.disabled)
        return *chosen, ("stopping", "paper")

    def fit(self, problem: Problem) -> None:
        """A new problem starts with finite differences, unless they would take too long."""
        options, slow = [DIFFERENCES], False
        if isinstance(problem, Unconstrained) and problem.grad:
            options.append(GIVEN)
            slow = evaluation_work(problem, {"rule": "lsa", "gradient": "differences"}) > MOST_WORK
        with self.gradient.hold_sync():
            self.gradient.options = options
            self.gradient.index = int(slow)

    def _fit_rows(self) -> None:
        self.rows.disabled = self.rule.value != "lsh"


def is_compiled(problem: Problem) -> bool:
    return isinstance(problem, Unconstrained) and isinstance(problem.f.call, Compiled)


def evaluation_work(problem: Problem, options: Mapping[str, Any]) -> float:
    """Of one iteration, which takes about four gradients, and with LSH a triangle of H."""
    n, hessian = problem.rows, options["rule"] == "lsh"
    if options["gradient"] == "given":
        return (4 + hessian * n) * 4 * (n + PYTHON_CALL) / READS
    return (8 * n + hessian * n * n / 2) * (n + PYTHON_CALL * (not is_compiled(problem))) / READS
