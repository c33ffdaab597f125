"""Tells when a run may have converged, and when it has stalled."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.progress import PATIENCE, StallWatch
from blockpar_lab.methods.liu_storey.derivatives import Derivatives
from blockpar_lab.methods.liu_storey.options import LiuStoreyOptions
from blockpar_lab.methods.liu_storey.rules import inner
from blockpar_lab.problems.functions import shares


def paper_rule(x: Vector, g: Vector) -> float:
    """Return ‖g‖ / max(1, ‖x‖), the stopping rule of section 4."""
    return float(np.sqrt(inner(g, g)) / max(1.0, np.sqrt(inner(x, x))))


class QuickTest:
    """Tests each iterate cheaply. `scoring` has the gradient that will score the final answer."""

    def __init__(
        self, options: LiuStoreyOptions, working: Derivatives, scoring: Derivatives
    ) -> None:
        self._tol, self._working, self._scoring = options.tol, working, scoring
        self._sizes, self._renew_at = np.zeros(0), np.inf
        self._lowest, self._stall = np.inf, StallWatch(PATIENCE)

    def by_paper(self, x: Vector, g: Vector) -> float:
        """Apply the paper's rule. A pass counts only if the scoring gradient confirms it."""
        if paper_rule(x, g) <= self._tol and self._scoring is not self._working:
            g = self._scoring.gradient(x, "test")
        return paper_rule(x, g)

    def estimate(self, x: Vector, g: Vector) -> float:
        """Estimate the error in x: each slope, over what it would be if x were off by its size."""
        if fit := self._working.fit:
            return fit.estimate(g)
        if not self._sizes.size or shares(g, self._sizes).max() <= self._renew_at:
            # That scale costs four gradients, so it is renewed only now and then.
            self._sizes = self._working.response(x, g, "test")
            self._renew_at = shares(g, self._sizes).max() / 1000
        return float(shares(g, self._sizes).max())

    def stuck_since(self, k: int, value: float, residual: float) -> int | None:
        """Record iteration k. If the run has stalled, return the last iteration with progress."""
        if fell := value < self._lowest - 1e-14 * abs(value):
            self._lowest = value
        return self._stall.last_progress if self._stall.stalled(k, residual, fell) else None
