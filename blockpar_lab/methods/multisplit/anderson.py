"""Applies Anderson acceleration (1965), which is like GMRES (Walker and Ni, 2011)."""

import numpy as np
from scipy import linalg

from blockpar_lab._types import Vector

MEMORY, MOST_ENTRIES = 20, 1e7


class Anderson:
    """Mixes the last few points x + d, with the weights that make their mixed d shortest."""

    def __init__(self, size: int) -> None:
        memory = min(MEMORY, size, max(3, int(MOST_ENTRIES // size)))
        self._changes, self._moves = np.empty((2, memory, size))
        self._gram = np.zeros((memory, memory))
        self.forget()

    def forget(self) -> None:
        self._last: tuple[Vector, Vector] | None = None
        self._count = 0

    @property
    def flops(self) -> float:
        """Count the flops of the last call."""
        return (6 * self._kept + 6) * self._moves.shape[1]

    @property
    def _kept(self) -> int:
        return min(self._count, len(self._gram))

    def __call__(self, x: Vector, d: Vector) -> Vector | None:
        """Return the mixed point, or None until there are two steps to mix."""
        last, self._last = self._last, (d, x + d)
        if last is None:
            return None
        if not 0 < (length := linalg.norm(d - last[0], check_finite=False)) < np.inf:
            return None
        slot, self._count = self._count % len(self._gram), self._count + 1
        self._changes[slot], self._moves[slot] = (d - last[0]) / length, (x + d - last[1]) / length
        k = self._kept
        self._gram[slot, :k] = self._gram[:k, slot] = self._changes[:k] @ self._changes[slot]
        mix = np.linalg.lstsq(self._gram[:k, :k], self._changes[:k] @ d, rcond=1e-13)[0]
        return x + d - mix @ self._moves[:k]
