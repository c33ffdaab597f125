"""Small seeded problems, each built to meet or to break one of the paper's assumptions."""

import numpy as np
from scipy import sparse

from blockpar_lab._types import Vector
from blockpar_lab.problems import LCP, LinearProgram, Obstacle, obstacle, sparse_lp

ROWS = 40


def definite(seed: int) -> LCP:
    B = np.random.default_rng(seed).standard_normal((ROWS, 2 * ROWS))
    return _solvable(B @ B.T, seed)


def singular(seed: int) -> LCP:
    """Make an LCP of rank 10. The range of M holds a positive vector, so (8) is met."""
    B = np.random.default_rng(seed).standard_normal((ROWS, ROWS // 4))
    B[:, 0] = 1
    return _solvable(B @ B.T, seed)


def indefinite(seed: int) -> LCP:
    """Make an LCP whose f is not convex, but is bounded below on z ≥ 0, as M ≥ 0."""
    random = np.random.default_rng(seed)
    above = np.triu(random.random((ROWS, ROWS)) * (random.random((ROWS, ROWS)) < 0.3), 1)
    return LCP(np.eye(ROWS) + above + above.T, random.uniform(-1, 0.2, ROWS))


def runaway() -> LCP:
    """Make an indefinite LCP, solved by (1, 0). After a long first step, f falls for ever."""
    return LCP([[1, -2], [-2, 1]], [-1, 2.1])


def ring(seed: int, push: float = 0.0) -> LCP:
    """Make a ring of springs. The entries of Mz + q add up to −push × rows, so (8) cannot hold.

    Without a push the solutions form a ray. With one there is none.
    """
    stretch = np.eye(8) - np.roll(np.eye(8), 1, axis=1)
    q = np.random.default_rng(seed).standard_normal(8)
    return LCP(stretch.T @ stretch, q - q.mean() - push)


def pairs(seed: int) -> LCP:
    """Tie each row to one row of the other half, so that bound (15) is the limit of (5) itself."""
    random = np.random.default_rng(seed)
    ties = np.diag(random.uniform(0.3, 0.7, ROWS // 2))
    M = np.eye(ROWS) + np.kron([[0, 1], [1, 0]], ties)
    return LCP(M, -M @ random.uniform(1, 2, ROWS))  # z > 0: the projection cannot help


def membrane(seed: int) -> Obstacle:
    return obstacle(12, seed=seed)


def small_lp(seed: int) -> LinearProgram:
    """Make an LP with a face of solutions. Rows have unit length, or bound (15) would be tiny."""
    lp = sparse_lp(6, 24, 3, seed=seed)
    scale = lp.A.power(2).sum(axis=1) ** -0.5
    return LinearProgram(lp.c, sparse.diags_array(scale) @ lp.A, scale * lp.b)


def _solvable(M: Vector, seed: int) -> LCP:
    """Choose q for a solution of which about half the entries are positive."""
    random = np.random.default_rng([seed, 1])
    positive, size = random.random(ROWS) < 0.5, random.uniform(1, 2, ROWS)
    return LCP(M, ~positive * size * M.diagonal() - M @ (positive * size))
