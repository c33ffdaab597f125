"""The signs that a run is going nowhere."""

import numpy as np

from blockpar_lab.methods.run import Status

BLOW_UP = 1e8
# Iterations without progress before giving up. A dual well above its best is the plainer sign.
PATIENCE, SWING_PATIENCE = 100, 25


class ProgressWatch:
    """Follows the dual objective, which falls in every sound iteration, and the residual."""

    def __init__(self, max_iterations: int) -> None:
        self._max_iterations = max_iterations
        self._best_dual = self._mark = np.inf
        self._best_size = 0.0
        self._last_progress = 0

    def ending(
        self, k: int, dual: float, size: float, residual: float
    ) -> tuple[Status, str] | None:
        """Why the run should end, if it should. `size` is that of the terms in `dual`."""
        if residual < 0.99 * self._mark:  # the mark stays put, so that small gains add up
            self._last_progress, self._mark = k, residual
        if dual < self._best_dual - 1e-14 * size:
            self._last_progress = k
        if dual < self._best_dual:
            self._best_dual, self._best_size = dual, size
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
