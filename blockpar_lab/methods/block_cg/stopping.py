"""Measures convergence, by the paper's rule or by the problem's own check."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import multiply
from blockpar_lab.methods.common.dual import DualForm, check_flops, dot
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.estimates import VariableSizes, relative_gap
from blockpar_lab.problems.optimality import largest_ratio
from blockpar_lab.runtime import Work


class PaperRule:
    """Requires every |r_i| ≤ tol·‖b‖∞, but r_i may be negative where z_i = 0 (section 5).

    An LCP has no b, and ‖q‖∞ takes its place.
    """

    name = "the paper's stopping rule"

    def __init__(self, form: Form) -> None:
        self._form = form

    def estimate(self, x: Vector, z: Vector, r: Vector, work: Work) -> float:
        """Return the residual, from the r = Ax − b that the master has anyway."""
        work.flops += 2 * r.size
        error = np.where(self._form.signed & (z == 0), np.maximum(r, 0), np.abs(r))
        return float(error.max(initial=0.0)) / self._form.b_norm

    def score(self, x: Vector, z: Vector, tol: float, work: Work) -> tuple[Point, float]:
        """Return the answer to hand to the user, and its residual computed afresh."""
        form = self._form
        work.flops += 4 * form.A.nnz
        x = form.primal(z)
        if isinstance(form, ExplicitForm):
            return Point(z, -x, x), self.estimate(x, z, x, work)
        return Point(x, *form.multipliers(z)), self.estimate(x, z, form.A @ x - form.b, work)


class OptimalityRule:
    """Applies the optimality check of a QP."""

    name = "the optimality check"

    def __init__(self, form: DualForm) -> None:
        self._form = form
        self._magnitudes = Rows.of(abs(form.A))
        self._sizes = VariableSizes(form.d, form.c)

    def estimate(self, x: Vector, z: Vector, r: Vector, work: Work) -> float:
        """Estimate the check's primal error and gap cheaply, to tell when the check is due."""
        form, sizes, row_sizes = self._form, self._sizes(x), np.empty(r.size)
        multiply(self._magnitudes, sizes, row_sizes)
        work.flops += 2 * form.A.nnz + 7 * x.size + 5 * r.size
        violation = np.where(form.signed, np.maximum(r, 0), np.abs(r))
        gap = relative_gap(dot(np.abs(z), np.abs(r)), form.d, form.c, sizes)
        return max(largest_ratio(violation, row_sizes + np.abs(form.b)), gap)

    def score(self, x: Vector, z: Vector, tol: float, work: Work) -> tuple[Point, float]:
        work.flops += check_flops(self._form.problem.A.nnz, x.size)
        return self._form.checked(x, z, tol)


class ComplementarityRule:
    """Applies the optimality check of an LCP."""

    name = OptimalityRule.name

    def __init__(self, form: ExplicitForm) -> None:
        self._form = form
        self._magnitudes = abs(form.M)
        self._sizes = form.problem.sizes

    def estimate(self, x: Vector, z: Vector, r: Vector, work: Work) -> float:
        """Estimate the check from the running r, which shows any drift from −(Mz + q)."""
        q = np.abs(self._form.q)
        work.flops += 2 * self._magnitudes.nnz + 9 * z.size
        violation = largest_ratio(np.maximum(r, 0), self._magnitudes @ self._sizes(z) + q)
        gap = dot(z, np.abs(r))
        return max(violation, gap / max(dot(z, q), gap) if gap else 0.0)

    def score(self, x: Vector, z: Vector, tol: float, work: Work) -> tuple[Point, float]:
        work.flops += 4 * self._magnitudes.nnz + 12 * z.size
        return self._form.checked(x, z, tol)


StoppingRule = PaperRule | OptimalityRule | ComplementarityRule


def stopping_rule(name: str, form: Form) -> StoppingRule:
    if name == "paper":
        return PaperRule(form)
    return ComplementarityRule(form) if isinstance(form, ExplicitForm) else OptimalityRule(form)
