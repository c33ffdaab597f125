"""The checks of an LCP. As for a QP, each condition is judged by its own terms."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from blockpar_lab._types import Mask, Vector
from blockpar_lab.problems.checks.certificates import CLEAR, ROUGH, Sums, refined
from blockpar_lab.problems.checks.cleaning import BAND, FAINT, best_cleaning
from blockpar_lab.problems.optimality import Optimality, ratios, relative_errors
from blockpar_lab.problems.products import Products, powered


class LcpErrors:
    """The relative error of each w_i = (Mz + q)_i, which must be zero unless z_i is."""

    def __init__(self, M: sparse.csr_array, q: Vector, z: Vector) -> None:
        self._M, self._q, self.z = M, q, z
        self._magnitudes = powered(M, 1)
        self._w, self._terms = M @ z + q, self._magnitudes @ np.abs(z) + np.abs(q)
        errors = relative_errors(np.abs(self._w), self._terms, q)
        self.rows = np.where((self._w < 0) | (z != 0), errors, 0.0)
        # Against q alone: without a solution z grows for ever, and so would any term with M in it.
        gap = float(np.abs(z) @ np.abs(self._w))
        gap = gap and gap / max(float(np.abs(z) @ np.abs(q)), gap)
        self.score = Optimality(
            float(np.any(z < 0)),
            float(self.rows[self._w < 0].max(initial=0.0)),
            float(self.rows[~(self._w < 0)].max(initial=gap)),
        )

    def cleared(self) -> "LcpErrors | None":
        """Zero entries of z to mend the worst rows. Return the new errors, or None if in vain."""
        z, q = self.z, self._q
        if np.any(z < 0):
            return LcpErrors(self._M, q, np.maximum(z, 0))
        faint = z * (self._magnitudes @ ratios(np.ones(z.size), self._terms)) < FAINT
        mendable = (q == 0) | (faint & (self._w > 0))
        stuck, worst = (self.rows[mask].max(initial=0.0) for mask in (~mendable, mendable))
        if not worst > stuck:
            return None
        failing = mendable & (self.rows > max(stuck, BAND * worst))
        dead = failing & (self._w < 0)
        return LcpErrors(self._M, q, np.where(failing | (self._magnitudes @ dead > 0), 0.0, z))


def checked(M: sparse.csr_array, q: Vector, z: Vector, tol: float) -> tuple[Vector, float]:
    """Return z and its residual; or a cleaner z, if only that passes."""
    best = best_cleaning(LcpErrors(M, q, z), LcpErrors.cleared, tol)
    return best.z if best.score.residual <= tol else z, best.score.residual


def score(M: sparse.csr_array, q: Vector, z: Vector, sizes: Vector) -> Optimality:
    """The score of z; or of a cleaner point, plus the distance to it, if that is less."""
    given = LcpErrors(M, q, z)
    clean = best_cleaning(given, LcpErrors.cleared, 0.0)
    moved = float(ratios(np.abs(z - clean.z), sizes).max())
    if not max(moved, clean.score.residual) < given.score.residual:
        clean, moved = given, given.score.primal
    row = int(clean.rows.argmax())
    reason = f"Of the rows, {row} has the largest relative error: {clean.rows[row]:.1e}."
    return replace(clean.score, primal=moved, reason=reason if clean.rows[row] else "")


def certificate(M: sparse.csr_array, q: Vector, y: Vector, rough: float = ROUGH) -> Vector | None:
    """Return weights near y with y ≥ 0, My ≤ 0 and qᵀy < 0, or None."""

    def judge(y: Vector, product: Vector) -> tuple[bool, Mask]:
        return bool(-(q @ y) > CLEAR * (np.abs(q) @ y)), product > 0

    times = Products(M).times
    return refined(np.maximum(y, 0), judge, Sums(times, times, float, float), rough)
