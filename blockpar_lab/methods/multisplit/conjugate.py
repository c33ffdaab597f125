"""Keeps the directions of a least-squares iteration conjugate in spite of rounding."""

import numpy as np
from scipy import linalg, sparse

from blockpar_lab._types import Vector

MEMORY, MOST_ENTRIES = 200, 2e7


class ConjugateDirections:
    """Makes Ad orthogonal to that of many earlier steps, and not only of the last one.

    Beside a heavy row, the short recurrence of conjugate gradients soon loses this property.
    """

    def __init__(self, A: sparse.csr_array) -> None:
        m, n = A.shape
        memory = min(MEMORY, n, max(2, int(MOST_ENTRIES // (m + n))))
        self._A, self._magnitudes, self._count = A, abs(A), 0
        self._steps, self._images = np.empty((memory, n)), np.empty((memory, m))

    @property
    def flops(self) -> float:
        """Count the flops of the last call."""
        kept = min(self._count, len(self._steps))
        return float(3 * kept * (4 * self._A.shape[0] + 2 * self._A.shape[1]) + 10 * self._A.nnz)

    def __call__(self, d: Vector) -> Vector:
        """Return the part of d that is new, or zero if only rounding is left."""
        A, kept = self._A, min(self._count, len(self._steps))
        rounding = 1e-14 * (self._magnitudes @ np.abs(d))
        for _ in range(3):  # each round removes the rounding errors of the one before
            d = d - (self._images[:kept] @ (A @ d)) @ self._steps[:kept]
        if not np.any(np.abs(image := A @ d) > rounding):
            return np.zeros(d.size)
        slot, length = self._count % len(self._steps), linalg.norm(image, check_finite=False)
        self._steps[slot], self._images[slot] = d / length, image / length
        self._count += 1
        return d
