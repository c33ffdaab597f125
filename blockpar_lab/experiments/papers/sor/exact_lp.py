"""The exact answers to problems (18) and (20), from scipy. Nothing here uses sor."""

import numpy as np
from scipy.optimize import linprog, nnls

from blockpar_lab._types import Vector
from blockpar_lab.problems import LinearProgram


class ExactLP:
    """Solves a small LP with Ax ≤ b and x ≥ 0, here written Gx ≤ h. z is the paper's (u, v)."""

    def __init__(self, problem: LinearProgram) -> None:
        self.problem, self._c = problem, problem.c
        self._G = np.vstack([problem.A.toarray(), -np.eye(problem.c.size)])
        self._h = np.concatenate([problem.b, np.zeros(problem.c.size)])
        self.shortest = self._shortest()
        self.threshold = self._threshold()

    def multipliers(self, epsilon: float, margin: float = 0.0) -> Vector:
        """Solve the dual (23) of the perturbed LP, with every constraint tightened by `margin`.

        Problem (20) is a projection, which nnls finds through its dual. We take only the active
        constraints from it, and solve their equations afresh for the last digits.
        """
        gaps = epsilon * (self._h - margin) + self._G @ self._c
        target = -np.eye(self._c.size + 1)[-1]
        active = nnls(np.vstack([self._G.T, gaps / np.abs(gaps).max()]), target)[0] > 0
        z = np.zeros(gaps.size)
        z[active] = np.linalg.lstsq(self._G[active] @ self._G[active].T, -gaps[active])[0]
        return z

    def primal(self, z: Vector, epsilon: float) -> Vector:
        """Recover x from the multipliers, by formula (22)."""
        return -(self._G.T @ z + self._c) / epsilon

    def rounding(self, z: Vector, epsilon: float) -> float:
        """Estimate how large rounding errors alone can make the residual (24)."""
        G = np.abs(self._G)
        row_errors = z.size * np.finfo(float).eps * G @ (G.T @ z + np.abs(self._c)) / epsilon
        return float(np.sqrt(z @ row_errors + 2 * row_errors.max()))

    def distance(self, x: Vector) -> float:
        """Return the distance from the solution of least norm, relative to that norm."""
        return float(np.linalg.norm(x - self.shortest) / np.linalg.norm(self.shortest))

    def _shortest(self) -> Vector:
        """Halve ε until the solution of (20) solves the LP. It is then the one of least norm."""
        optimum = linprog(self._c, self._G, self._h).fun
        for epsilon in 0.5 ** np.arange(20):
            x = self.primal(self.multipliers(epsilon), epsilon)
            gap = abs(self._c @ x - optimum) / np.linalg.norm(self._c)
            if max(gap, (self._G @ x - self._h).max()) <= 1e-10 * np.linalg.norm(x):
                return x
        raise ValueError("No ε gave a solution of this LP. Scale its rows and its costs.")

    def _threshold(self) -> float:
        """Return ε̄, the largest ε for which the constraints active at x̄ balance c + εx̄."""
        x = self.shortest
        active = self._G[self._h - self._G @ x <= 1e-7 * np.abs(x).max()]
        columns = np.column_stack([x, active.T])
        return -float(linprog(-np.eye(len(active) + 1)[0], A_eq=columns, b_eq=-self._c).fun)
