"""Minimising a smooth function under smooth inequalities, with the check of an answer."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from blockpar_lab._types import Vector
from blockpar_lab.problems import arrays
from blockpar_lab.problems.base import Coupling, Cut, SolutionPart
from blockpar_lab.problems.checks.constrained_minimum import KKTCheck
from blockpar_lab.problems.functions import Function, differences, optional, size_floor
from blockpar_lab.problems.kinds.unknowns import Nonlinear
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.replacing import Arguments


class Constrained(Nonlinear):
    """Minimise f(x) with g(x) ≤ 0. g is called once at x0, to count the constraints.

    f, g, x0    the objective, the vector of constraints, and the point to start from
    grad, jac   return the gradient of f, and the Jacobian of g with a row for each constraint;
                without them, finite differences are used
    cost        flops of one call of any of the four, for the modelled clock
    name        for titles and reports
    row_blocks  a label for each variable: the blocks that the model naturally falls into

    >>> problem = Constrained(lambda x: x @ x, lambda x: 1 - x, x0=[0])
    >>> problem.optimality([1], multipliers=[2]).residual < 1e-9
    True
    """

    kind = "constrained minimisation"
    _derived: ClassVar = {"f": ("grad",), "g": ("jac",)}

    def __init__(
        self,
        f: Callable[[Vector], float],
        g: Callable[[Vector], ArrayLike],
        x0: ArrayLike,
        grad: Callable[[Vector], ArrayLike] | None = None,
        jac: Callable[[Vector], Any] | None = None,
        *,
        cost: float | None = None,
        name: str = "",
        row_blocks: ArrayLike | None = None,
    ) -> None:
        super().__init__(x0, None, cost, name, row_blocks)
        n, cost = self.rows, self.cost_of(self.rows)
        self.f, self.grad = Function("f", f, (), cost), optional("grad", grad, (n,), cost)
        self.constraints = m = Function("g", g, None, cost)(self.x0).size
        if m == 0:
            raise ValueError("g returned no constraints. Use Unconstrained(f, x0).")
        self.g, self.jac = Function("g", g, (m,), cost), optional("jac", jac, (m, n), cost)

    def objective(self, x: ArrayLike) -> float:
        return self.f(self._point(x))

    def jacobian(self, x: Vector, floor: float, steps: Vector | None = None) -> Any:
        return self.jac(x) if self.jac else differences(self.g, x, floor, steps=steps)

    def slope(self, x: Vector, u: Vector, floor: float) -> Vector:
        """∇ₓL, for the Lagrangian L = f + uᵀg."""
        gradient = self.grad(x) if self.grad else differences(self.f, x, floor)
        return gradient + self.jacobian(x, floor).T @ u

    def optimality(self, x: ArrayLike, multipliers: ArrayLike) -> Optimality:
        """Score an answer, whoever found it, by trying to refute it. See docs/problems.md."""
        x = self._point(x)
        u = np.maximum(arrays.vector("multipliers", multipliers, self.constraints, "constraint"), 0)
        with np.errstate(all="ignore"):
            return KKTCheck(self, x, u).optimality

    def check(self, x: Vector, multipliers: Vector, bound_multipliers: Vector) -> Optimality:
        return self.optimality(x, multipliers)

    def multipliers_for(
        self, x: ArrayLike, multipliers: ArrayLike | None = None
    ) -> tuple[Vector, Vector]:
        from blockpar_lab.problems.checks.multipliers import Stationarity  # late: it loads solvers

        x = self._point(x)
        if multipliers is not None:
            kept = arrays.vector("multipliers", multipliers, self.constraints, "constraint")
            return kept.copy(), np.zeros(x.size)
        with np.errstate(all="ignore"):
            condition = Stationarity.of_functions(self, x)
            u = np.zeros(self.constraints) if condition is None else condition.row_multipliers()
        return u, np.zeros(x.size)

    def size(self) -> dict[str, int]:
        return super().size() | {"constraint": self.constraints}

    def coupling(self) -> Coupling | None:
        return Coupling("J", self.jac(self.x0), False, "JᵀJ") if self.jac else None

    def residuals(self, x: Vector, multipliers: Vector, cut: Cut) -> Vector:
        return self.slope(x, multipliers, size_floor(x, self.x0))

    def solution_table(
        self, x: Vector, multipliers: Vector, bound_multipliers: Vector
    ) -> list[SolutionPart]:
        constraints = SolutionPart("constraint", None, self.g(x), multipliers)
        return [*super().solution_table(x, multipliers, bound_multipliers), constraints]

    def _arguments(self) -> Arguments:
        return self._with_functions("f g grad jac")
