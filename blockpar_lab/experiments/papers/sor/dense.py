"""What dense linear algebra says about an LCP in blocks. Nothing here uses sor."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh
from scipy.optimize import linprog

from blockpar_lab._types import Vector
from blockpar_lab.partition import partition_rows
from blockpar_lab.problems import LCP, ByRows


class Split:
    """Holds a problem, its blocks, and the order of the rows within them.

    A QP stands for its dual, and must have no bounds and no ranges.
    """

    def __init__(self, problem: ByRows, blocks: int = 1, order: str = "forward") -> None:
        self.problem, self.blocks, self.order = problem, blocks, order
        self._labels = partition_rows(problem, blocks)
        if isinstance(problem, LCP):
            self.M, self.q = problem.M.toarray(), problem.q
            self._free = np.zeros(problem.rows, dtype=bool)
        else:
            scaled = problem.A @ sparse.diags_array(1 / problem.d)
            self.M, self.q = (scaled @ problem.A.T).toarray(), problem.b + scaled @ problem.c
            self._free = problem.equalities  # their multipliers have no sign
        inside = self.M * (self._labels[:, None] == self._labels) * (order != "jacobi")
        self._K = np.tril(inside, -1) if order == "forward" else np.triu(inside, 1)  # (13)

    def error(self, z: Vector) -> float:
        """Return ‖min(z, Mz + q)‖∞ / ‖q‖∞, which is zero just at the solutions of the LCP."""
        w = self.M @ z + self.q
        return float(np.abs(np.where(self._free, w, np.minimum(z, w))).max() / np.abs(self.q).max())

    def f(self, z: Vector) -> float:
        return float(z @ (self.M @ z / 2 + self.q))

    def iterate(self, omega: float, iterations: int) -> Vector:
        """Apply formula (3) from z = 0. K is strictly triangular, so each pass settles an entry."""
        z, step = np.zeros(self.q.size), omega / self.M.diagonal()
        lower = np.where(self._free, -np.inf, 0)
        for _ in range(iterations):
            old, w = z, self.M @ z + self.q
            for _ in range(np.bincount(self._labels).max()):
                z = np.maximum(old - step * (w + self._K @ (z - old)), lower)
        return z

    def gamma(self, omega: float | tuple[float, ...]) -> float:
        """Return the best γ of condition (5), which holds if γ > 0. ω may be one per block."""
        omegas = np.broadcast_to(omega, self.blocks)[self._labels]
        form = np.diag(self.M.diagonal() / omegas) + self._K - self.M / 2
        return float(eigvalsh((form + form.T) / 2)[0])

    def limit(self) -> float:
        """Return the ω at which γ reaches zero: 2 / λmax(D⁻¹(M − K − Kᵀ))."""
        scale = self.M.diagonal() ** -0.5
        return 2 / float(eigvalsh(scale[:, None] * (self.M - self._K - self._K.T) * scale)[-1])

    def meets_8(self) -> bool:
        """Say whether Mz + q > 0 for some z: maximise t ≤ 1 with Mz + q ≥ t."""
        n = self.q.size
        rows, bounds = np.column_stack([-self.M, np.ones(n)]), [(None, None)] * n + [(None, 1)]
        return bool(-linprog(-np.eye(n + 1)[n], rows, self.q, bounds=bounds).fun > 1e-6)
