"""When to stop: the two rules for "converged", and the signs that a run is going nowhere."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import multiply
from blockpar_lab.methods.block_cg.dual import DualForm
from blockpar_lab.methods.block_cg.search import dot
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.optimality import VariableSizes, largest_ratio, relative_gap
from blockpar_lab.runtime import Work

BLOW_UP = 1e8
# Iterations without progress before giving up. A dual well above its best is the plainer sign.
PATIENCE, SWING_PATIENCE = 100, 25


class PaperRule:
    """Section 5: every |r_i| ≤ tol·‖b‖∞, except that r_i may be negative where z_i = 0."""

    name = "the paper's stopping rule"

    def __init__(self, form: DualForm) -> None:
        self._form = form

    def estimate(self, x: Vector, z: Vector, r: Vector, work: Work) -> float:
        """The residual, from the r = Ax − b that the master has anyway."""
        work.flops += 2 * r.size
        error = np.where(self._form.signed & (z == 0), np.maximum(r, 0), np.abs(r))
        return float(error.max(initial=0.0)) / self._form.b_norm

    def score(self, x: Vector, z: Vector, work: Work) -> tuple[Vector, float]:
        """The x to hand to the user, and its residual computed afresh."""
        form = self._form
        work.flops += 4 * form.A.nnz
        x = form.primal(z)
        return x, self.estimate(x, z, form.A @ x - form.b, work)


class OptimalityRule:
    """The problem's own check."""

    name = "the optimality check"

    def __init__(self, form: DualForm) -> None:
        self._form = form
        self._magnitudes = Rows.of(abs(form.A))
        self._sizes = VariableSizes(form.d, form.c)

    def estimate(self, x: Vector, z: Vector, r: Vector, work: Work) -> float:
        """Two of its three errors. The third is only rounding while x belongs to z."""
        form, sizes, row_sizes = self._form, self._sizes(x), np.empty(r.size)
        multiply(self._magnitudes, sizes, row_sizes)
        work.flops += 2 * form.A.nnz + 7 * x.size + 5 * r.size
        violation = np.where(form.signed, np.maximum(r, 0), np.abs(r))
        gap = relative_gap(dot(np.abs(z), np.abs(r)), form.d, form.c, sizes)
        return max(largest_ratio(violation, row_sizes + np.abs(form.b)), gap)

    def score(self, x: Vector, z: Vector, work: Work) -> tuple[Vector, float]:
        problem = self._form.problem
        work.flops += 8 * problem.A.nnz + 25 * x.size
        x = np.clip(x, problem.lower, problem.upper)
        return x, problem.optimality(x, *self._form.multipliers(z)).residual


RULES: dict[str, type[PaperRule | OptimalityRule]] = {
    "paper": PaperRule,
    "optimality": OptimalityRule,
}


class ProgressWatch:
    """Follows the dual objective, which falls in every sound iteration, and the residual."""

    def __init__(self, max_iterations: int) -> None:
        self._max_iterations = max_iterations
        self._best_dual = self._best_residual = np.inf
        self._best_size = 0.0
        self._last_progress = 0

    def ending(
        self, k: int, dual: float, size: float, residual: float
    ) -> tuple[Status, str] | None:
        """Why the run should end, if it should. `size` is that of the terms in `dual`."""
        if dual < self._best_dual - 1e-14 * size or residual < 0.99 * self._best_residual:
            self._last_progress = k
        if dual < self._best_dual:
            self._best_dual, self._best_size = dual, size
        self._best_residual = min(residual, self._best_residual)
        rise = dual - self._best_dual
        patience = SWING_PATIENCE if rise > 1e-6 * size else PATIENCE
        stuck = k - self._last_progress >= max(patience, k // 4)
        if rise > BLOW_UP * self._best_size > 0 or (stuck and rise > 1e-12 * size):
            how = "swing without settling" if stuck else "grow without limit"
            return Status.DIVERGED, f"The iterates {how}. Use a smaller ω, or the line search."
        if stuck:
            return Status.STALLED, (
                f"No progress since iteration {self._last_progress}. "
                "Try fewer blocks or a larger tol."
            )
        if k >= self._max_iterations:
            return Status.LIMIT, f"max_iterations={self._max_iterations} was reached."
        return None
