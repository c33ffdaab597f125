"""Our safeguard: the master goes to the lowest point of the dual along the blocks' joint step.

The dual is a quadratic, so a few inner products give that point exactly. It never rises, and so
no ω can make the method diverge.
"""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import add_rows
from blockpar_lab.methods.block_cg.dual import DualForm
from blockpar_lab.runtime import Work


class Step(NamedTuple):
    """Adding `dz` to z takes u = D⁻¹Aᵀdz from x."""

    dz: Vector
    u: Vector


def dot(a: Vector, b: Vector) -> float:
    """Without BLAS, whose threads cost more than they gain here and reorder the sum."""
    return float(np.einsum("i,i", a, b))


class Search:
    def __init__(self, form: DualForm, A: Rows, accelerate: bool) -> None:
        self._form, self._A, self._accelerate = form, A, accelerate
        self._previous: Step | None = None

    def __call__(self, z: Vector, x: Vector, step: Step, work: Work) -> Step:
        """The step to take from z, where x belongs to z."""
        work.flops += 8 * x.size + 6 * z.size
        best = self._along(z, x, step)
        if self._accelerate:
            other = self._in_plane(z, x, step, work)
            if other and self._gain(x, other) > self._gain(x, best):
                best = other
            self._previous = best
        return best

    def _slope(self, x: Vector, step: Step) -> float:
        """rᵀdz, the rate at which the dual falls."""
        return dot(self._form.d * step.u, x) - dot(self._form.b, step.dz)

    def _curvature(self, one: Step, other: Step) -> float:
        """dzᵀM dz′."""
        return dot(self._form.d * one.u, other.u)

    def _gain(self, x: Vector, step: Step) -> float:
        return self._slope(x, step) - self._curvature(step, step) / 2

    def _along(self, z: Vector, x: Vector, step: Step) -> Step:
        slope, curvature = self._slope(x, step), self._curvature(step, step)
        falling = self._form.signed & (step.dz < 0)
        reach = np.min(z[falling] / -step.dz[falling], initial=np.inf)
        alpha = min(max(slope, 0.0) / curvature if curvature > 0 else 1.0, reach)
        return Step(alpha * step.dz, alpha * step.u)

    def _in_plane(self, z: Vector, x: Vector, step: Step, work: Work) -> Step | None:
        """The lowest point in the plane of this step and the last, as CG would take, projected."""
        last = self._previous or Step(0 * step.dz, 0 * step.u)
        work.flops += 24 * x.size + 12 * z.size
        a, b, c = (self._curvature(*pair) for pair in [(step, step), (step, last), (last, last)])
        f, g = self._slope(x, step), self._slope(x, last)
        if a <= 0:
            return None
        determinant = a * c - b * b
        if determinant > 1e-12 * a * c:
            alpha, beta = (f * c - g * b) / determinant, (g * a - f * b) / determinant
        else:
            alpha, beta = f / a, 0.0
        dz, u = alpha * step.dz + beta * last.dz, alpha * step.u + beta * last.u
        # Rows that would go negative, or that their block set to zero, are put on their bound.
        on_bound = self._form.signed & ((z + dz < 0) | (z + step.dz == 0))
        mend = np.zeros(x.size)
        work.flops += 2 * add_rows(self._A, np.where(on_bound, -z - dz, 0.0), mend)
        return Step(np.where(on_bound, -z, dz), u + mend / self._form.d)
