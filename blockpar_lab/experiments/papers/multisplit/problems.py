"""Our stand-ins for the paper's problems, each with a solution that is found without multisplit."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.linalg import spsolve

from blockpar_lab._types import Vector
from blockpar_lab.problems import (
    Constrained,
    Unconstrained,
    constrained_pentadiagonal,
    pentadiagonal,
)

FREE, CONSTRAINED, SEPARABLE = "unconstrained", "constrained", "separable"


class Specimen(NamedTuple):
    problem: Unconstrained | Constrained
    solution: Vector

    def error(self, x: Vector) -> float:
        return float(np.abs(x - self.solution).max() / np.abs(self.solution).max())


def specimen(kind: str, size: int, condition: float) -> Specimen:
    if kind == SEPARABLE:
        return _separable(size)
    return _free(size, condition) if kind == FREE else _constrained(size, condition)


def _free(size: int, condition: float) -> Specimen:
    band = pentadiagonal(size, condition)
    return Specimen(band, spsolve(band.A, band.b))


def _constrained(size: int, condition: float) -> Specimen:
    """Solve the dual: with A = LLᵀ and G invertible, it is a least-squares problem in u ≥ 0."""
    band = constrained_pentadiagonal(size, condition)
    A, b, G = band.A.toarray(), band.b, band.G
    L = linalg.cholesky(A, lower=True)
    u, _ = optimize.nnls(linalg.solve(L, G.T), linalg.solve(L, b - A @ linalg.solve(G, band.h)))
    return Specimen(band, linalg.solve(A, b - G.T @ u))


def _separable(size: int) -> Specimen:
    t = np.linspace(0.5, 4, size)
    problem = Unconstrained(
        lambda x: float(np.sum(np.exp(x) - t * x)), 0 * t, lambda x: np.exp(x) - t, cost=20 * size
    )
    return Specimen(problem, np.log(t))
