"""The controls for newton's own options."""

from typing import Any

import ipywidgets as widgets

from blockpar_lab._validate import one_of
from blockpar_lab.methods.newton.options import LAYOUTS
from blockpar_lab.widgets.core.inputs import menu

USUAL = ("usual", "")  # a menu takes None for no choice, and would be blank
BETAS = (0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0)


class NewtonControls:
    def __init__(self, layout: str) -> None:
        self.layout = menu(
            "Layout",
            "Which node holds which part of A and of the Hessian H.",
            [(name, name) for name in LAYOUTS],
            one_of("layout", layout, LAYOUTS),
        )
        self.beta = menu(
            "β",
            "The weight of the costs. A larger one needs fewer outer steps, but harder ones.",
            [USUAL, *((f"{beta:,g}", beta) for beta in BETAS)],
        )
        self.step = menu(
            "Step length",
            "How far to go in the Newton direction.",
            [USUAL, ("exact", "exact"), ("Armijo", "armijo"), ("always 1", "full")],
        )
        self.solver = menu(
            "Newton system",
            "All nodes share in conjugate gradients. A factor is made by node 0 alone.",
            [USUAL, ("by CG", "cg"), ("by a factor", "direct")],
        )

    @property
    def menus(self) -> dict[str, widgets.Dropdown]:
        return {name: getattr(self, name) for name in ("layout", "beta", "step", "solver")}

    @property
    def value(self) -> tuple[tuple[str, Any], ...]:
        """The options that have been chosen, in a form that can be a key."""
        return tuple((name, own.value) for name, own in self.menus.items() if own.value)
