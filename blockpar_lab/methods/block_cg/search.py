"""Safeguards block-cg: the master goes to the lowest point of the dual along the joint step.

The dual is a quadratic, so a few inner products give that point exactly. It never rises, and so
no ω can make the method diverge.
"""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Mask, Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.runtime import Work


class DualStep(NamedTuple):
    """Adds `dz` to z, and subtracts u = D⁻¹Aᵀdz from x. For an LCP, x is r and u = M dz."""

    dz: Vector
    u: Vector


class DualIterate(NamedTuple):
    """Holds an iterate and the data of the dual: all of it, or the part that a step touches."""

    z: Vector
    x: Vector  # belongs to z
    d: Vector
    b: Vector
    signed: Mask
    rows_in_x: Indices | slice | None  # for an LCP, where the rows of z lie in x; None for a QP

    def slope(self, step: DualStep) -> float:
        """Return rᵀdz, the rate at which the dual falls. It needs no product with A."""
        return self._inner(step, self.x) - dot(self.b, step.dz)

    def curvature(self, step: DualStep) -> float:
        """Return dzᵀM dz."""
        return self._inner(step, step.u)

    def gain(self, step: DualStep) -> float:
        """Return how far the dual falls over the whole step."""
        return self._inner(step, self.x - step.u / 2) - dot(self.b, step.dz)

    def _inner(self, step: DualStep, v: Vector) -> float:
        """Return dzᵀA v for a QP, where Aᵀdz = Du is at hand. For an LCP it is just dzᵀv."""
        if self.rows_in_x is None:
            return dot(self.d * step.u, v)
        return dot(step.dz, v[self.rows_in_x])


def room(z: Vector, dz: Vector, signed: Mask) -> Vector:
    """Return for each row the multiple of dz at which it reaches its bound."""
    return np.divide(z, -dz, out=np.full(z.size, np.inf), where=signed & (dz < 0))


def line_search(point: DualIterate, step: DualStep, work: Work) -> DualStep:
    """Return the best multiple of `step` that keeps z feasible."""
    work.flops += 5 * step.u.size + 5 * step.dz.size
    slope, curvature = point.slope(step), point.curvature(step)
    lengths = room(point.z, step.dz, point.signed)
    lowest = max(slope, 0.0) / curvature if curvature > 0 else 1.0
    alpha = min(lowest, lengths.min(initial=np.inf))
    return DualStep(np.where(lengths == alpha, -point.z, alpha * step.dz), alpha * step.u)
