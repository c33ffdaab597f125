"""The controls for multisplit's own options, and what a page allows it."""

from typing import Any

from blockpar_lab._validate import whole_number
from blockpar_lab.methods.multisplit.options import form_of, form_options
from blockpar_lab.problems import ByVariables, Problem
from blockpar_lab.problems.kinds.unknowns import Nonlinear
from blockpar_lab.widgets.core.inputs import menu, offer_anew, slider

OVERLAPS = (0, 1, 2, 3, 4, 6, 8)
USUAL = ("none", ())
VARIANTS = {
    ("weights", "equal"): "equal weights",
    ("step", "full"): "full step",
    ("step", "average"): "step of 1/p",
    ("step", "shrinking"): "shrinking step",
    ("protocol", "asynchronous"): "asynchronous",
}
TOL = 1e-6  # the usual tolerance would take nearly twice as long, and show nothing more


class MultisplitControls:
    def __init__(self, problem: Problem, overlap: int) -> None:
        overlap = whole_number("overlap", overlap, least=0)
        if overlap and not isinstance(problem, ByVariables):
            raise ValueError(f"overlap is multisplit's, which cannot solve this {problem.kind}.")
        help = "Each block takes in this many layers of its neighbours' variables."
        self.overlap = slider("Overlap", help, sorted({*OVERLAPS, overlap}), overlap, width=175)
        self.variant = menu("Variant", "Change one of multisplit's options.", [USUAL])
        self.fit(problem)

    def fit(self, problem: Problem) -> None:
        """Offer what suits the problem. A variant that was picked stays if it can."""
        offer_anew(self.variant, [USUAL, *_variants(problem)])


def most_blocks(problem: Problem) -> int:
    """With more, a run of multisplit would keep the page busy. Functions cost the most."""
    return 8 if isinstance(problem, Nonlinear) else 16


def _variants(problem: Problem) -> list[tuple[str, Any]]:
    if not isinstance(problem, ByVariables):
        return []
    own = form_options(form_of(problem, {"form": None, "splittings": None}))
    others = {name: value[1:] for name, value in own.items() if isinstance(value, tuple)}
    others["weights"] = ("equal",) if "weights" in own else ()
    return [(label, (pair,)) for pair, label in VARIANTS.items() if pair[1] in others[pair[0]]]
