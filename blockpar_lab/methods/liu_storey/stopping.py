"""When a run may have converged, and when it is going nowhere."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.liu_storey.derivatives import Derivatives
from blockpar_lab.methods.liu_storey.options import LiuStoreyOptions
from blockpar_lab.methods.liu_storey.rules import inner
from blockpar_lab.problems.functions import shares

PATIENCE = 100


def paper_rule(x: Vector, g: Vector) -> float:
    """‖g‖ / max(1, ‖x‖), from section 4."""
    return float(np.sqrt(inner(g, g)) / max(1.0, np.sqrt(inner(x, x))))


class Test:
    """The quick test of each iterate. `judge` has the gradient that will score the final answer."""

    def __init__(
        self, settings: LiuStoreyOptions, working: Derivatives, judge: Derivatives
    ) -> None:
        self._tol, self._working, self._judge = settings.tol, working, judge
        self._sizes, self._renew_at = np.zeros(0), np.inf
        self._best_value = self._mark = np.inf
        self._last_progress = 0

    def by_paper(self, x: Vector, g: Vector) -> float:
        """It is at most tol only if the judge finds so too."""
        if paper_rule(x, g) <= self._tol and self._judge is not self._working:
            g = self._judge.gradient(x, "test")
        return paper_rule(x, g)

    def estimate(self, x: Vector, g: Vector) -> float:
        """Of the error in x: each slope, over what it would be if x were off by its own size."""
        if fit := self._working.fit:
            return fit.estimate(g)
        if not self._sizes.size or shares(g, self._sizes).max() <= self._renew_at:
            # The yardstick costs four gradients, so it is renewed only now and then.
            self._sizes = self._working.response(x, g, "test")
            self._renew_at = shares(g, self._sizes).max() / 1000
        return float(shares(g, self._sizes).max())

    def stuck_since(self, k: int, value: float, residual: float) -> int | None:
        if residual < 0.99 * self._mark:
            self._last_progress, self._mark = k, residual
        if value < self._best_value - 1e-14 * abs(value):
            self._last_progress, self._best_value = k, value
        return self._last_progress if k - self._last_progress >= PATIENCE else None
