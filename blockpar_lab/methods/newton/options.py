"""The options of newton. Every departure from the paper is one of them."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from blockpar_lab._validate import one_of, positive_number, true_or_false, whole_number
from blockpar_lab.methods.api import Option, choice, switch
from blockpar_lab.problems import Program, arrays

LAYOUTS = ("column", "cellular", "row", "cyclic", "matrix-free")
HESSIANS = ("rebuild", "update", "implicit")
PAPER_BETA, PAPER_DELTA = 100.0, 1e-4

OPTIONS = (
    Option("blocks", "pieces that A is cut into", int, None, None, whole_number),
    Option("workers", "nodes that share the blocks", int, None, None, whole_number),
    Option("tol", "tolerance of the stopping rule", float, 1e-9, 1e-8, positive_number),
    Option("max_iterations", "most Newton steps", int, 10_000, 10_000, whole_number),
    choice("layout", "who holds which part of A and H", LAYOUTS, "column", "column"),
    Option(
        "grid_rows",
        "cellular and cyclic: rows of the grid of nodes (default: nearest to a square)",
        int,
        None,
        None,
        whole_number,
    ),
    Option(
        "beta",
        f"the first β (default: from the data; without adaptive, {PAPER_BETA:g})",
        float,
        None,
        None,
        positive_number,
    ),
    Option(
        "delta",
        f"the first regularisation δ (default: from the data; without adaptive, {PAPER_DELTA:g})",
        float,
        None,
        None,
        positive_number,
    ),
    Option("start", "the first x (default 0)", float, None, None, arrays.vector),
    Option(
        "project",
        "go on to the solution nearest to start; by default as far as that is quick",
        bool,
        None,
        False,
        true_or_false,
    ),
    choice(
        "stopping",
        "the problem's optimality check, or the paper's rule that p and x stand still",
        ("optimality", "paper"),
        default="optimality",
        published="paper",
    ),
    choice("step", "the rule for a step's length", ("exact", "armijo", "full"), "exact", "armijo"),
    choice(
        "solver",
        "for the Newton system; auto takes the cheaper",
        ("auto", "cg", "direct"),
        default="auto",
        published="cg",
    ),
    Option(
        "hessian",
        "form H at each step, correct it for the columns that changed, or multiply by the active "
        "columns (default: implicit in the column layout, else update)",
        str,
        None,
        "rebuild",
        partial(one_of, choices=HESSIANS),
        HESSIANS,
    ),
    switch("scaling", "give each row and column a β and δ that suit its entries"),
    switch("adaptive", "let β grow, and make δ a shrinking pull towards the last p"),
    switch("softening", "after a short step, let columns that are nearly active count in part"),
    switch("sifting", "while few columns are active, leave out those that are far from it"),
)


@dataclass(frozen=True)
class Settings:
    """The options as the nodes get them."""

    tol: float
    max_iterations: int
    layout: str
    beta: float
    delta: float
    project: bool | None
    stopping: str
    step: str
    solver: str
    hessian: str
    scaling: bool
    adaptive: bool
    softening: bool
    sifting: bool
    sign: float  # these three turn a node's objective into the user's
    constant: float
    curved: bool
    aimless: bool  # the objective is a constant

    @classmethod
    def of(cls, options: dict[str, Any], problem: Program, beta: float, delta: float) -> "Settings":
        """Settle the options that depend on others. `beta` and `delta` serve if none are given."""
        facts = {"sign": problem.sign, "constant": problem.constant, "curved": not problem.linear}
        facts["aimless"] = problem.linear and not problem.c.any()
        own: dict[str, Any] = {field.name: (options | facts)[field.name] for field in fields(cls)}
        own |= {"beta": own["beta"] or beta, "delta": own["delta"] or delta}
        if own["layout"] == "matrix-free":
            own["solver"] = "cg"
        return cls(**own)
