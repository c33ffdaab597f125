"""Presents a complementarity problem to the methods. M is given, and not a product of factors."""

import numpy as np

from blockpar_lab._types import Indices, Mask, Vector
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.common.start import Start
from blockpar_lab.problems import LCP, ByRows
from blockpar_lab.problems.checks import lcp
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.units import natural_units


class ExplicitForm:
    """Minimise ½zᵀMz + qᵀz with z ≥ 0. `DualForm` is its counterpart for a QP.

    The part of x, the vector that follows z and that the nodes share, is played by r = −(Mz + q).
    That is a QP's x = −D⁻¹(Aᵀz + c) with A = M, c = q and D = I, so those names are here too.
    """

    def __init__(self, problem: LCP) -> None:
        self.problem = problem
        self.M, self.q = problem.M, problem.q
        self.signed = np.ones(problem.rows, dtype=bool)
        self.diagonal = self.M.diagonal()
        self.A, self.c = self.M, self.q
        self.d, self.b = np.ones(problem.rows), np.zeros(problem.rows)
        self.b_norm = float(np.abs(self.q).max()) or 1.0  # what the paper's rules compare r with

    def primal(self, z: Vector) -> Vector:
        """Return r, the negative gradient."""
        return -(self.M @ z + self.q)

    def checked(self, x: Vector, z: Vector, tol: float) -> tuple[Point, float]:
        """Return the answer that belongs to z, and its residual in the problem's check."""
        z, residual = lcp.checked(self.M, self.q, z, tol)
        r = self.primal(z)
        return Point(z, -r, r), residual

    def active(self, z: Vector) -> Mask:
        """Mark the rows with z > 0 at a solution."""
        force = z * np.sqrt(self.diagonal)  # does not change with the row's scale
        return force > 1e-7 * force.max()

    def labels(self, row_labels: Indices) -> Indices:
        return row_labels


Form = DualForm | ExplicitForm


def form_of(problem: ByRows, scaling: bool = False) -> Form:
    if isinstance(problem, LCP):
        return ExplicitForm(problem)
    return DualForm(problem, natural_units(problem, problem.A) if scaling else None)


def dual_point(form: Form, start: Start) -> Vector:
    """Return the z of the start. It is zero on an empty row, which no step would move."""
    z = start.x if isinstance(form, ExplicitForm) else form.dual(*start[1:])
    return np.where((form.signed & (z < 0)) | (np.diff(form.A.indptr) == 0), 0.0, z)


def descent(form: Form, z: Vector) -> Vector:
    """Return r, the negative gradient of the dual."""
    x = form.primal(z)
    return form.A @ x - form.b if isinstance(form, DualForm) else x
