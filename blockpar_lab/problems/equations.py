"""Linear equations and linear least squares, with their checks."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blockpar_lab._types import Vector
from blockpar_lab.problems import arrays
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.unknowns import Unknowns

LEEWAY = 1e4  # where x is far larger than b, rounding alone leaves a residual above tol


class _Linear(Unknowns):
    def __init__(
        self, A: Any, b: ArrayLike, *, name: str = "", row_blocks: ArrayLike | None = None
    ) -> None:
        shape = A.shape if sparse.issparse(A) else (A := arrays.real_array("A", A)).shape
        if len(shape) != 2:
            raise ValueError(f"A must be a matrix, but it has shape {shape}.")
        self.A = arrays.matrix("A", A, shape[1])
        self.b = arrays.vector("b", b, shape[0], "row of A")
        super().__init__(shape[1], name, row_blocks)

    def objective(self, x: ArrayLike) -> float:
        """½‖Ax − b‖²."""
        r = self.A @ self._point(x) - self.b
        with np.errstate(over="ignore"):
            return float(r @ r / 2)

    def _counts(self) -> dict[str, int]:
        return {"equation": self.b.size, "nonzero": self.A.nnz}


class LinearSystem(_Linear):
    """Solve Ax = b. A is square, dense or sparse, and need not be symmetric.

    >>> LinearSystem([[2, 1], [0, 1]], [3, 1]).optimality([1, 1]).residual
    0.0
    """

    kind = "linear system"

    def __init__(
        self, A: Any, b: ArrayLike, *, name: str = "", row_blocks: ArrayLike | None = None
    ) -> None:
        super().__init__(A, b, name=name, row_blocks=row_blocks)
        if self.b.size != self.rows:
            raise ValueError(
                f"Mismatched shapes: A has shape {self.A.shape}, but it must be square. For more "
                "equations than variables, use LeastSquares(A, b)."
            )

    def optimality(self, x: ArrayLike) -> Optimality:
        """Score an answer, whoever found it. docs/problems.md gives the formula."""
        x = self._point(x)
        return Optimality(self.error(x, self.b - self.A @ x), 0.0, 0.0)

    def error(self, x: Vector, r: Vector) -> float:
        """The same score, from a residual r = b − Ax that is at hand."""
        worst, given = (float(np.abs(own / self._lengths).max()) for own in (r, self.b))
        size = np.clip(np.abs(x).max() / LEEWAY, given, LEEWAY * given)
        return float(worst / size) if size else float(worst > 0)

    @cached_property
    def _lengths(self) -> Vector:
        sums = abs(self.A).sum(axis=1)
        return np.where(sums > 0, sums, sums.max() or 1.0)


class LeastSquares(_Linear):
    """Minimise ½‖Ax − b‖². `row_blocks` has a label for each variable, that is, each column.

    >>> problem = LeastSquares([[1], [1]], [1, 3])
    >>> problem.objective([2]), problem.optimality([2]).residual
    (1.0, 0.0)
    """

    kind = "least-squares problem"

    def optimality(self, x: ArrayLike) -> Optimality:
        """Score an answer, whoever found it. docs/problems.md gives the formula."""
        return Optimality(0.0, self.error(self.b - self.A @ self._point(x)), 0.0)

    def error(self, r: Vector) -> float:
        """The same score, from a residual r = b − Ax that is at hand."""
        worst, given = float(np.abs(self.A.T @ r / self._lengths).max()), np.linalg.norm(self.b)
        return float(worst / given) if given else float(worst > 0)

    @cached_property
    def _lengths(self) -> Vector:
        squares = self.A.power(2).sum(axis=0)
        return np.sqrt(np.where(squares > 0, squares, 1.0))
