"""Nonlinear equations, with their check."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blockpar_lab._types import Vector
from blockpar_lab.problems.functions import Function, optional, response, shares, size_floor
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.unknowns import Nonlinear


class NonlinearSystem(Nonlinear):
    """Solve f(x) = 0, with as many equations as variables. Equation i goes with variable i.

    jac     returns the Jacobian, dense or sparse; without it, finite differences are used
    local   given a block's variables, returns (needs, f, jac). That f takes x[needs] and returns
            the block's equations; its jac has a column for each of `needs`, and may be left out.
    terms   functions that add up to f, for the additive splitting; each may be a pair (f, jac)
    cost    flops of one call of f or jac, for the modelled clock

    >>> problem = NonlinearSystem(lambda x: x**2 - 4, x0=[1])
    >>> problem.objective([1]), problem.optimality([2]).residual
    (4.5, 0.0)
    """

    kind = "nonlinear system"

    def __init__(
        self,
        f: Callable[[Vector], ArrayLike],
        x0: ArrayLike,
        jac: Callable[[Vector], Any] | None = None,
        *,
        local: Callable[[Any], tuple[Any, ...]] | None = None,
        terms: Sequence[Any] | None = None,
        cost: float | None = None,
        name: str = "",
        row_blocks: ArrayLike | None = None,
    ) -> None:
        super().__init__(x0, local, cost, name, row_blocks)
        n, cost = self.rows, self.cost_of(self.rows)
        self.f, self.jac = Function("f", f, (n,), cost), optional("jac", jac, (n, n), cost)
        self.terms = None if terms is None else with_jacobians("terms", terms, n, cost)

    def objective(self, x: ArrayLike) -> float:
        """½‖f(x)‖²."""
        value = self.f(self._point(x))
        with np.errstate(over="ignore"):
            return float(value @ value / 2)

    def optimality(self, x: ArrayLike) -> Optimality:
        """Score an answer, whoever found it. docs/problems.md gives the formula."""
        x = self._point(x)
        value = self.f(x)
        return Optimality(float(shares(value, self.sizes(x, value)).max()), 0.0, 0.0)

    def sizes(self, x: Vector, value: Vector) -> Vector:
        """What each equation's error is measured against."""
        return response(self.f, x, value, size_floor(x, self.x0))


def with_jacobians(
    name: str, entries: Any, n: int, cost: float
) -> list[tuple[Function, Function | None]]:
    """Read a list whose entries are functions, or pairs of a function and its Jacobian."""
    if not isinstance(entries, list | tuple) or not entries:
        raise ValueError(f"{name} must be a list of functions, one for each block.")
    pairs = [e if isinstance(e, list | tuple) and len(e) == 2 else (e, None) for e in entries]
    return [
        (
            Function(f"{name}[{j}]", f, (n,), cost),
            optional(f"the Jacobian of {name}[{j}]", jac, (n, n), cost),
        )
        for j, (f, jac) in enumerate(pairs)
    ]
