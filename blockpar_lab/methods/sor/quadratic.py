"""Any of sor's problems as the kernels see it: r = Av − b, and z moves v. See kernels/sor.py."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blockpar_lab._types import Mask, Vector
from blockpar_lab.methods.common import explicit
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.problems import ByRows, Program
from blockpar_lab.problems.optimality import VariableSizes


def form_of(problem: ByRows) -> Form:
    """For an LP, that of problem (23): the dual at ε = 1. Any other ε only multiplies b."""
    if isinstance(problem, Program) and problem.linear:
        problem = problem.perturbed(1.0)
    return explicit.form_of(problem)


def pivots(form: Form) -> Vector:
    """What a sweep divides by. Algorithm 2.1 allows any positive number where M_ii is zero."""
    if isinstance(form, DualForm):
        return form.diagonal  # type: ignore[no-any-return]
    return np.where(form.diagonal > 0, form.diagonal, abs(form.M).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Quadratic:
    A: sparse.csr_array
    b: Vector
    moves: sparse.csr_array  # v = origin + movesᵀ z
    origin: Vector
    signed: Mask
    diagonal: Vector
    pivot: Vector  # zero for an empty row, which never moves
    sizes: VariableSizes  # of the entries of v
    explicit: bool

    @classmethod
    def of(cls, form: Form) -> "Quadratic":
        rows = form.signed, form.diagonal, pivots(form)
        if isinstance(form, ExplicitForm):
            itself, zero = sparse.eye_array(form.q.size, format="csr"), np.zeros(form.q.size)
            return cls(-form.M, form.q, itself, zero, *rows, form.problem.sizes, explicit=True)
        A, sizes = form.A, VariableSizes(form.d, form.c)
        moves = sparse.csr_array((A.data / (-form.d).take(A.indices), A.indices, A.indptr), A.shape)
        return cls(A, form.b, moves, -form.c / form.d, *rows, sizes, explicit=False)
