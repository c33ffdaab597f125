"""Proofs of infeasibility. Without a solution, z runs off along a ray that leaves x alone."""

import numpy as np
from scipy import sparse

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import pcg
from blockpar_lab.methods.common.dual import DualForm, dot, inverse
from blockpar_lab.problems.infeasibility import REACH
from blockpar_lab.runtime import Work

FIRST_SEARCH = 64  # iterations; then at each doubling, so that the cost stays in proportion


class RayFinder:
    """Is shown each iterate. Whatever it finds must pass the problem's own check."""

    def __init__(self, form: DualForm) -> None:
        self._form = form
        self._start = self._last = np.zeros(form.b.size), -form.c / form.d
        self._dual = self._residual = np.inf  # at the last doubling

    def look(self, k: int, z: Vector, x: Vector, work: Work) -> Vector | None:
        """Weights on the user's rows that prove infeasibility, if iterate k lies on a ray."""
        form = self._form
        if k == 0:  # an empty row cannot move z, so it is caught at the start
            broken = (form.diagonal == 0) & np.where(form.signed, form.b < 0, form.b != 0)
            return self._proof(-np.sign(form.b) * broken, work) if broken.any() else None
        origins, self._last = (self._last, self._start), (z, x)
        for dz, u in ((z - z0, x0 - x) for z0, x0 in origins):
            work.flops += 3 * u.size + 5 * dz.size
            cancels = REACH**2 * dot(form.d * u, u) <= 1e2 * dot(form.diagonal * dz, dz)
            if cancels and dot(form.b, dz) < 0 and (rough := self._proof(dz, work)) is not None:
                fine = self._proof(self._farkas(dz, x, k, work), work)
                return rough if fine is None else fine
        return None

    def search(self, k: int, x: Vector, dual: float, residual: float, work: Work) -> Vector | None:
        """Steps that zigzag hide their ray. The sign of one is a dual that falls to no effect."""
        if k & (k - 1):
            return None
        suspicious = dual < self._dual and residual > self._residual / 2
        self._dual, self._residual = dual, residual
        if k < FIRST_SEARCH or not suspicious:
            return None
        return self._proof(self._farkas(np.zeros(self._form.b.size), x, k, work), work)

    def _farkas(self, y: Vector, x: Vector, steps: int, work: Work) -> Vector:
        """Move y towards Aᵀy = 0 and sᵀy = −1, by PCG on the least-squares problem.

        s is the slack b − Ax, scaled so that the worst violation is 1.
        """
        form, size = self._form, y.size
        s, lengths = form.b - form.A @ x, np.sqrt(form.diagonal)
        violation = np.where(form.signed, np.maximum(-s, 0), np.abs(s))
        s /= (violation * inverse(lengths)).max(initial=0.0) or 1.0
        y = np.where(form.signed, np.maximum(y, 0), y) / (abs(dot(s, y)) or 1.0)
        r = -(form.A @ (form.A.T @ y / form.d)) - s * (dot(s, y) + 1)
        rows = Rows.of(sparse.hstack([form.A, s[:, None]], format="csr"))
        G = rows, np.append(1 / form.d, 1.0), np.zeros(size), inverse(form.diagonal + s * s)
        state = y, r, np.zeros(size), np.zeros(size, dtype=bool)
        work.flops += 6 * form.A.nnz + pcg(*G, form.signed, 1e-14 * lengths, *state, steps)[1]
        return y

    def _proof(self, dz: Vector, work: Work) -> Vector | None:
        form = self._form
        work.flops += 4 * form.A.nnz
        weights = form.multipliers(np.where(form.signed, np.maximum(dz, 0), dz))[0]
        return weights / np.abs(weights).max() if form.problem.proves_infeasible(weights) else None
