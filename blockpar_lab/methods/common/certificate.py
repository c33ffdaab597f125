"""Finds proofs of infeasibility.

Without a solution, z grows along a ray that leaves x unchanged.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from blockpar_lab._types import Mask, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import pcg
from blockpar_lab.methods.common.dual import DualForm, dot, inverse
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.problems import Program, SeparableQP
from blockpar_lab.problems.arrays import Checked
from blockpar_lab.problems.checks import lcp
from blockpar_lab.problems.checks.certificates import normalised, proof_of_infeasibility
from blockpar_lab.problems.units import natural_units
from blockpar_lab.runtime import Work

CANCELLED = 1e-7  # of its terms: a step whose product is this small is worth checking as a ray
NEARBY = 1e3  # times the worst violation
FIRST_SEARCH = 64  # iterations; then at each doubling, so that the cost stays in proportion


def ray_finder(form: Form) -> "RayFinder":
    """Return the finder that suits `form`. For an `ExplicitForm`, its x is r = −(Mz + q)."""
    return _ExplicitRays(form) if isinstance(form, ExplicitForm) else _DualRays(form)


def contradiction_near(problem: Program, x: Vector, steps: int) -> Vector | None:
    """Return a proof that the constraints near x contradict each other, or None."""
    units, m = natural_units(problem, problem.A), problem.rows
    values = np.concatenate([problem.A @ x, x])
    scales = np.concatenate([units.rows, 1 / units.columns])
    lower = np.concatenate([problem.row_lower, problem.lower])
    upper = np.concatenate([problem.b, problem.upper])
    below, above = scales * (values - lower), scales * (upper - values)
    reach = -NEARBY * min(below.min(), above.min())
    lower, upper = np.where(below <= reach, lower, -np.inf), np.where(above <= reach, upper, np.inf)
    d, A, bounds = units.columns**-2.0, Checked(problem.A), np.column_stack([lower, upper])[m:]
    form = DualForm(SeparableQP(d, 0 * x, A, upper[:m], row_lower=lower[:m], bounds=bounds))
    with np.errstate(all="ignore"):
        return _DualRays(form)._seek(form.b, x, steps, Work("refute"))


class RayFinder(ABC):
    """Searches the iterates for a ray. Whatever it finds must pass the problem's own check."""

    def __init__(self, form: Form) -> None:
        self._start = self._last = np.zeros(form.b.size), -form.c / form.d
        self._z, self._dual, self._residual = self._start[0], np.inf, np.inf  # at the last doubling

    def look(self, k: int, z: Vector, x: Vector, work: Work) -> Vector | None:
        """Return weights on the user's rows that prove infeasibility, if iterate k is on a ray."""
        if k == 0:  # an empty row cannot move z, so it is caught at the start
            broken = self._broken_rows()
            return self._proof(broken, work) if broken.any() else None
        origins, self._last = (self._last, self._start), (z.copy(), x.copy())
        for dz, u in ((z - z0, x0 - x) for z0, x0 in origins):
            work.flops += 3 * u.size + 5 * dz.size
            if self._is_ray(dz, u) and (proof := self._proof(dz, work)) is not None:
                return proof
        return None

    def search(self, k: int, x: Vector, dual: float, residual: float, work: Work) -> Vector | None:
        """Search harder for a proof when k is a power of two.

        Steps that zigzag hide their ray. The sign of one is a dual that falls while the residual
        does not.
        """
        if k & (k - 1):
            return None
        suspicious = dual < self._dual and residual > self._residual / 2
        drift = self._last[0] - self._z
        self._z, self._dual, self._residual = self._last[0], dual, residual
        return self._seek(drift, x, k, work) if k >= FIRST_SEARCH and suspicious else None

    @abstractmethod
    def _broken_rows(self) -> Vector:
        """Return weights on the rows that cannot be met even on their own."""

    @abstractmethod
    def _is_ray(self, dz: Vector, u: Vector) -> bool:
        """Test cheaply whether the step dz, which subtracted u from x, may be a ray."""

    @abstractmethod
    def _refine(self, y: Vector, x: Vector, k: int, work: Work) -> Vector | None:
        """Look for a proof near y, for about the work of k iterations."""

    @abstractmethod
    def _seek(self, drift: Vector, x: Vector, k: int, work: Work) -> Vector | None:
        """Look for a proof where no step is a ray. z has moved by `drift` since the last search."""

    @abstractmethod
    def _proof(self, dz: Vector, work: Work) -> Vector | None:
        """Return the weights that belong to dz, if they pass the check."""


class _DualRays(RayFinder):
    """Finds a ray of a QP, which has Aᵀy = 0 and bᵀy < 0."""

    def __init__(self, form: DualForm) -> None:
        super().__init__(form)
        self._form = form

    def _broken_rows(self) -> Vector:
        form = self._form
        broken = (form.diagonal == 0) & np.where(form.signed, form.b < 0, form.b != 0)
        return -np.sign(form.b) * broken

    def _is_ray(self, dz: Vector, u: Vector) -> bool:
        form = self._form
        cancels = dot(form.d * u, u) <= CANCELLED**2 * dot(form.diagonal * dz, dz)
        return cancels and dot(form.b, dz) < 0

    def _refine(self, y: Vector, x: Vector, k: int, work: Work) -> Vector | None:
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
        G = rows, True, np.append(1 / form.d, 1.0), np.zeros(size), inverse(form.diagonal + s * s)
        state = y, r, np.zeros(size), np.zeros(size, dtype=bool)
        work.flops += 6 * form.A.nnz + pcg(*G, form.signed, 1e-14 * lengths, *state, k)[1]
        return self._proof(y, work)

    def _seek(self, drift: Vector, x: Vector, k: int, work: Work) -> Vector | None:
        return self._refine(np.zeros(drift.size), x, k, work)

    def _proof(self, dz: Vector, work: Work) -> Vector | None:
        form = self._form
        work.flops += 4 * form.A.nnz
        weights = form.multipliers(np.where(form.signed, np.maximum(dz, 0), dz))[0]
        return proof_of_infeasibility(form.problem, weights)


class _ExplicitRays(RayFinder):
    """Finds a ray of an LCP: y ≥ 0, My ≤ 0 and qᵀy < 0. If M is semidefinite, then My = 0."""

    def __init__(self, form: ExplicitForm) -> None:
        super().__init__(form)
        self._form = form
        self._inverse, self._lengths = inverse(form.diagonal), np.sqrt(form.diagonal)

    def _broken_rows(self) -> Vector:
        can_rise = (self._form.M > 0).sum(axis=1) > 0
        return np.where(can_rise | (self._form.q >= 0), 0.0, 1.0)

    def _is_ray(self, dz: Vector, u: Vector) -> bool:
        leftover = np.maximum(u, 0) * inverse(self._lengths)
        cancels = leftover.sum() <= CANCELLED * dot(self._lengths, np.abs(dz))
        return bool(cancels) and dot(self._form.q, dz) < 0

    def _refine(self, y: Vector, x: Vector, k: int, work: Work) -> Vector | None:
        return self._flatten(y, y > 0, 2 * k, work)

    def _seek(self, drift: Vector, x: Vector, k: int, work: Work) -> Vector | None:
        # No z can change the part of r in the null space of M, and that part has qᵀy < 0. It
        # shows a ray even on rows that z has not reached yet.
        proof = self._flatten(self._inverse * x, self._inverse > 0, 2 * k, work)
        return self._refine(drift, x, k, work) if proof is None else proof

    def _flatten(self, y: Vector, rows: Mask, steps: int, work: Work) -> Vector | None:
        """Project y on the null space of M within `rows`; drop those that go negative; repeat."""
        y, size = np.where(rows, y, 0.0), np.abs(y * self._lengths).max()
        while steps > 0 and 0 < size < np.inf:
            y /= size
            steps -= 1 + self._project(y, rows, steps, work)
            if (proof := self._proof(y, work)) is not None:
                return proof
            y, rows = np.maximum(y, 0), y > 0
            size = (y * self._lengths).max()
            if size < CANCELLED / 10 or dot(self._form.q, y) >= 0:
                break
        return None

    def _project(self, y: Vector, rows: Mask, steps: int, work: Work) -> int:
        """Minimise yᵀMy in place, by PCG without bounds. Returns the steps taken."""
        M, size = self._form.M, y.size
        G = Rows.of(M), False, np.ones(size), np.zeros(size), self._inverse * rows
        tol = np.where(rows, 1e-14 * self._lengths, np.inf)
        state = y, -(M @ y), np.zeros(size), np.zeros(size, dtype=bool)
        taken, flops, _ = pcg(*G, np.zeros(size, dtype=bool), tol, *state, steps)
        work.flops += 2 * M.nnz + flops
        return int(taken)

    def _proof(self, dz: Vector, work: Work) -> Vector | None:
        work.flops += 4 * self._form.M.nnz
        return normalised(lcp.certificate(self._form.M, self._form.q, dz))
