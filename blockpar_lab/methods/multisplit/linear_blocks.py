"""Blocks of linear equations, and of linear least squares. Each is factorised once."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.multisplit.block import Block, Singular
from blockpar_lab.runtime import Node

TINY = 1e-14  # a pivot this small, in a matrix whose rows and columns have size 1, is a zero
MOST_DENSE = 2.5e8  # entries of one Q: 2 GB


class Factor:
    """The LU factors of M. `what` names M, for the case that it is singular."""

    def __init__(self, M: Any, what: str, triangular: bool = False) -> None:
        M = sparse.coo_array(M)
        self._rows = _over(np.bincount(M.row, np.abs(M.data), M.shape[0]))
        data = M.data * self._rows[M.row]
        self._columns = _over(np.bincount(M.col, np.abs(data), M.shape[0]))
        scaled = sparse.csc_array((data * self._columns[M.col], M.coords), shape=M.shape)
        order, eagerness = ("NATURAL", 0.0) if triangular else ("MMD_AT_PLUS_A", 0.1)
        try:
            self._lu = splu(scaled, permc_spec=order, diag_pivot_thresh=eagerness)
        except RuntimeError:
            raise Singular(what) from None
        L, U = self._lu.L, self._lu.U
        if np.abs(U.diagonal()).min() < TINY:
            raise Singular(what)
        self.solve_flops = 2.0 * (L.nnz + U.nnz)
        self.flops = 2.0 * np.diff(L.indptr) @ np.bincount(U.indices, minlength=M.shape[0])

    def solve(self, r: Vector) -> Vector:
        return self._columns * self._lu.solve(self._rows * r)


def _over(sizes: Any) -> Vector:
    return 1 / np.where(sizes > 0, sizes, 1.0)


class Splitting:
    """Solves My = r: exactly, or by `sweeps` of Gauss–Seidel from y = 0."""

    def __init__(self, M: Any, sweeps: int | None, what: str, remedy: str) -> None:
        self._M, self._sweeps = M, sweeps
        self._factor: Factor | None = None
        self._fault = f"{what} is singular. {remedy}"
        if sweeps:
            self._fault = f'{what} has a zero on its diagonal. Use solver="lu".'

    def solve(self, node: Node, r: Vector) -> Vector:
        if (factor := self._factor) is None:
            with node.phase("factorise") as work:
                M = sparse.tril(self._M) if self._sweeps else self._M
                self._factor = factor = Factor(M, self._fault, triangular=bool(self._sweeps))
                work.flops += factor.flops
        with node.phase("solve block") as work:
            y, more = factor.solve(r), (self._sweeps or 1) - 1
            for _ in range(more):
                y += factor.solve(r - self._M @ y)
            work.flops += factor.solve_flops + more * (factor.solve_flops + 2 * self._M.nnz)
        return y


class LinearBlock(Block):
    """M_j y = N_j x + b, written as y − x = M_j⁻¹(b − Ax). `A` and `b` are the block's rows."""

    def __init__(
        self, name: str, reads: Indices, own: Indices, A: Any, b: Vector, M: Any, sweeps: int | None
    ) -> None:
        super().__init__(name, reads, own)
        self._A, self._b, self._sweeps = A, b, sweeps
        remedy = "Try another partition or more overlap, or put large entries on the diagonal."
        self._M = Splitting(M, sweeps, "its matrix", remedy)

    def step(self, node: Node, x: Vector, hint: None) -> Vector:
        with node.phase("solve block") as work:
            work.flops += 2 * self._A.nnz
            self.inner_iterations += self._sweeps or 1
            return self._M.solve(node, self._b - self._A @ x)


class ColumnBlock(Block):
    """Minimises ‖A_j d − r‖. The master's vector is r and then x, and the step changes both."""

    def __init__(self, name: str, A: Any, own: Indices) -> None:
        columns = A[:, own]
        rows = np.unique(columns.indices).astype(np.int64)
        if rows.size * own.size > MOST_DENSE:
            raise ValueError(
                f"{name}: its Q would take {8e-9 * rows.size * own.size:,.1f} GB, and the limit "
                f"is {8e-9 * MOST_DENSE:g} GB. Use more blocks."
            )
        super().__init__(name, rows, np.append(rows, A.shape[0] + own))
        self._A, self._own = columns[rows], own
        self._factors: tuple[Any, ...] = ()

    def step(self, node: Node, x: Vector, hint: None) -> Vector:
        m, n = self._A.shape
        if not self._factors:
            with node.phase("factorise") as work:
                self._factors = self._factorise()
                work.flops += 4 * m * n**2 - 4 * n**3 / 3
        Q, R, order, scale = self._factors
        with node.phase("solve block") as work:
            d = np.empty(n)
            d[order] = linalg.solve_triangular(R, Q.T @ x, check_finite=False)
            d *= scale
            work.flops += 2 * m * n + n**2 + 2 * self._A.nnz
            self.inner_iterations += 1
            return np.append(-(self._A @ d), d)

    def _factorise(self) -> tuple[Any, ...]:
        A = self._A.toarray()
        scale, n = _over(np.linalg.norm(A, axis=0)), A.shape[1]
        A = np.vstack([A * scale, np.zeros((max(n - A.shape[0], 0), n))])
        Q, R, order = linalg.qr(A, mode="economic", pivoting=True, overwrite_a=True)
        if (rank := np.count_nonzero(np.abs(R.diagonal()) > TINY * A.shape[0] ** 0.5)) < n:
            raise Singular(
                f"it is singular, as column {self._own[order[rank]]} is zero or a combination of "
                "its other columns. Leave that out, or add rows that regularise the problem."
            )
        return Q, R, order, scale
