"""When a run has converged, and when it is going nowhere."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.liu_storey.derivatives import Derivatives
from blockpar_lab.methods.liu_storey.options import Settings
from blockpar_lab.methods.liu_storey.rules import inner
from blockpar_lab.problems.functions import shares

PATIENCE = 100


def paper_rule(x: Vector, g: Vector) -> float:
    """‖g‖ / max(1, ‖x‖), from section 4."""
    return float(np.sqrt(inner(g, g)) / max(1.0, np.sqrt(inner(x, x))))


class Test:
    """The residual of each iterate. `judge` has the gradient that will score the final answer."""

    def __init__(self, settings: Settings, working: Derivatives, judge: Derivatives) -> None:
        self._settings, self._working, self._judge = settings, working, judge
        self._sizes, self._renew_at = np.zeros(0), np.inf
        self._best_value = self._mark = np.inf
        self._last_progress = 0

    def residual(self, x: Vector, g: Vector) -> float:
        """It is at most tol only if the judge finds so too."""
        tol, source = self._settings.tol, self._working
        found = self._measure(x, g) if self._sizes.size or self._by_paper else 1.0
        if found <= tol and self._judge is not source:
            source, g = self._judge, self._judge.gradient(x, "test")
        if not self._by_paper and found <= max(tol, self._renew_at):
            # The check's yardstick costs four gradients, so it is renewed only now and then.
            self._sizes = source.response(x, g, "test")
            self._renew_at = self._measure(x, g) / 1000
        return self._measure(x, g)

    def stuck_since(self, k: int, value: float, residual: float) -> int | None:
        if residual < 0.99 * self._mark:
            self._last_progress, self._mark = k, residual
        if value < self._best_value - 1e-14 * abs(value):
            self._last_progress, self._best_value = k, value
        return self._last_progress if k - self._last_progress >= PATIENCE else None

    @property
    def _by_paper(self) -> bool:
        return self._settings.stopping == "paper"

    def _measure(self, x: Vector, g: Vector) -> float:
        return paper_rule(x, g) if self._by_paper else float(shares(g, self._sizes).max())
