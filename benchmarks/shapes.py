"""What equations of awkward shapes cost: at ten times the size, and beside SciPy's spsolve."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from growth import peak
from scipy import sparse
from scipy.sparse.linalg import spsolve
from tables import figure, heading, row, spread, timed

import blockpar_lab as bl

SMALLER, REPEATS = 10_000, 3


def band(n: int) -> Any:
    return sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def full_column(m: int, n: int) -> Any:
    return sparse.csr_array((np.linspace(0.5, 1, m), (np.arange(m), np.zeros(m, int))), (m, n))


def bidiagonal(n: int) -> Any:
    return (2 * sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1)).tocsr()


def cubic(A: Any, b: Any) -> Any:
    def jac(x: Any) -> Any:
        return A + sparse.diags_array(3 * x**2)

    return bl.NonlinearSystem(lambda x: A @ x + x**3 - b, np.zeros(b.size), jac)


def with_column(n: int) -> Any:
    return band(n) + full_column(n, n)


SHAPES: dict[str, tuple[Callable[..., Any], Callable[[int], Any]]] = {
    "System, one dense column": (bl.LinearSystem, with_column),
    "System, one dense row": (bl.LinearSystem, lambda n: with_column(n).T),
    "Nonlinear, one dense column": (cubic, with_column),
    "Fit, bidiagonal": (bl.LeastSquares, bidiagonal),
    "Fit, bidiagonal and wide": (bl.LeastSquares, lambda n: bidiagonal(n).T),
    "Fit, one dense row": (bl.LeastSquares, lambda n: sparse.vstack([band(n), np.ones((1, n))])),
    "Fit, each column twice": (bl.LeastSquares, lambda n: sparse.hstack([bidiagonal(n // 2)] * 2)),
    "Fit, 50 full rows": (bl.LeastSquares, lambda n: np.random.default_rng(0).normal(size=(50, n))),
}


def solve(kind: Callable[..., Any], A: Any, blocks: int) -> None:
    """With a new problem each time, as a problem keeps the factors of its check."""
    run = bl.solve(kind(A, np.random.default_rng(1).normal(size=A.shape[0])), blocks=blocks)
    if run.status != "converged":
        raise RuntimeError(run.message)


def shapes() -> None:
    columns = "Smaller (ms)", "Time grows by", "With 4 blocks", "Memory grows by", "÷ `spsolve`"
    heading("Ten times the variables", *columns)
    for name, (kind, make) in SHAPES.items():
        matrices = make(SMALLER), make(10 * SMALLER)
        works = [partial(solve, kind, A, blocks) for blocks in (1, 4) for A in matrices]
        # With a dense row, spsolve fills its factors and takes minutes.
        if raced := (kind, make) == (bl.LinearSystem, with_column):
            works.append(partial(spsolve, matrices[1].tocsc(), np.ones(10 * SMALLER)))
        works[0]()
        times = np.array([[timed(work)[0] for work in works] for _ in range(REPEATS)]).T
        growth = spread(times[1] / times[0]), figure(np.median(times[3] / times[2]))
        peer = figure(np.median(times[1] / times[4])) if raced else ""
        row(name, spread(times[0], 1e-3), *growth, figure(peak(works[1]) / peak(works[0])), peer)
