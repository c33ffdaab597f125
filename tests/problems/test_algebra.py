"""Accurate residuals, and factors that stay sparse. Growth is counted in flops, never timed."""

import tracemalloc

import exact
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import blockpar_lab as bl
from blockpar_lab.methods.multisplit import linear_blocks
from blockpar_lab.problems.algebra import ordering, residuals
from blockpar_lab.problems.algebra.lu import LU

ANY = ordering.Cost(np.inf, np.inf)


def band(n):
    return sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def column(m, n):
    return sparse.csr_array((np.linspace(0.5, 1, m), (np.arange(m), np.zeros(m, int))), (m, n))


def bidiagonal(n, diagonal=2):
    return (diagonal * sparse.eye_array(n + 1, n) - sparse.eye_array(n + 1, n, k=-1)).tocsr()


def arrow(n):
    return band(n) + column(n, n) + column(n, n).T


def heavy(A):
    return sparse.diags_array(np.where(np.arange(A.shape[0]) == 5, 1e9, 1)) @ A


def scattered(n, entries=5):
    random = np.random.default_rng(0)
    places = np.repeat(np.arange(n), entries), random.integers(0, n, n * entries)
    return sparse.csr_array((random.random(n * entries), places)) + 8 * sparse.eye_array(n)


@pytest.mark.parametrize("size", [1e-250, 1, 1e300])
@pytest.mark.parametrize("at_once", [7, 1000])
def test_an_accurate_residual_is_the_exact_one_rounded(size, at_once, monkeypatch):
    monkeypatch.setattr(residuals, "AT_ONCE", at_once)
    random = np.random.default_rng(0)
    A, x = size * random.normal(size=(9, 12)), random.normal(size=12)
    A[[0, 4, 8]] = 0
    wanted = (exact.rational(A @ x) - exact.rational(A) @ exact.rational(x)).astype(float)
    assert wanted.any()
    found = residuals.accurate_residual(sparse.csr_array(A), x, A @ x)
    assert found == approx(wanted, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_forecast_counts_the_entries_of_the_factor(seed):
    random = np.random.default_rng(seed)
    M = sparse.random_array((50, 50), density=0.01 * (seed + 1), rng=random)
    M, order = (M + M.T + 50 * sparse.eye_array(50)).tocsr(), random.permutation(50)
    counts = np.count_nonzero(np.linalg.cholesky(M[order][:, order].toarray()), axis=0)
    assert ordering.factor_counts(M, order).tolist() == counts.tolist()
    assert np.all(ordering.envelope_counts(M[order][:, order]) >= counts)


def test_a_dense_row_and_column_go_last_and_cause_no_fill():
    M, x = arrow(3000), np.linspace(1, 2, 3000)
    assert ordering.elimination_order(M)[-1] == 0
    solve, pivots = ordering.symmetric_factors(M.tocsc())
    assert solve(M @ x) == approx(x) and pivots.size == 3000
    for matrix in (M, M[np.random.default_rng(0).permutation(3000)]):
        lu = LU(matrix, ANY)
        assert lu.solve(matrix @ x) == approx(x) and lu.solve_flops < 6 * M.nnz


def test_a_dense_row_that_must_give_pivots_causes_little_fill():
    M = sparse.vstack([bidiagonal(2999, 0.5).T, np.ones((1, 3000))], format="csr")
    lu, x = LU(M, ANY), np.linspace(1, 2, 3000)
    assert lu.solve(M @ x) == approx(x) and lu.solve_flops < 10 * M.nnz


SHAPES = {
    "a dense column": (bl.LinearSystem, lambda n: band(n) + column(n, n)),
    "a dense row": (bl.LinearSystem, lambda n: band(n) + column(n, n).T),
    "tall": (bl.LeastSquares, bidiagonal),
    "wide": (bl.LeastSquares, lambda n: bidiagonal(n).T),
    "ill-conditioned": (bl.LeastSquares, lambda n: bidiagonal(n, 1)),
    "tall, a dense row": (bl.LeastSquares, lambda n: sparse.vstack([band(n), np.ones((1, n))])),
    "tall, a dense column": (bl.LeastSquares, lambda n: bidiagonal(n) + column(n + 1, n)),
    "a heavy row": (bl.LeastSquares, lambda n: heavy(bidiagonal(n))),
    "repeated columns": (bl.LeastSquares, lambda n: sparse.hstack([bidiagonal(n)] * 2)),
    "50 full rows": (bl.LeastSquares, lambda n: np.random.default_rng(0).normal(size=(50, n))),
}


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_work_and_memory_follow_the_nonzeros(shape, blocks):
    kind, make = SHAPES[shape]
    A = sparse.csr_array(make(6000))
    x = np.random.default_rng(1).uniform(1, 2, A.shape[1])
    problem = kind(A, A @ x)
    tracemalloc.start()
    try:
        run = bl.solve(problem, blocks=blocks)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.status == "converged"
    assert A @ run.x == approx(problem.b, rel=1e-6, abs=1e-6)
    assert (
        sum(phase.flops for phase in run.trace.phases if phase.name == "factorise") < 1000 * A.nnz
    )
    assert peak < 8 * 6000**2 / 4  # a quarter of one dense matrix


@pytest.mark.parametrize("kind", [bl.LinearSystem, bl.LeastSquares])
def test_a_block_that_cannot_fit_is_refused_and_more_blocks_do(kind, monkeypatch):
    monkeypatch.setattr(linear_blocks, "LIMIT", ordering.Cost(1e5, 1e7))
    problem = kind(scattered(800), np.ones(800))
    with pytest.raises(ValueError, match=r"Block 1 .* is too large: .*entries.* Use more blocks"):
        bl.solve(problem)
    assert bl.solve(problem, blocks=8).status == "converged"


@pytest.mark.slow
def test_a_jacobian_by_differences_is_never_held_dense():
    A = band(2500)
    problem = bl.NonlinearSystem(lambda x: A @ x + x * x - 1, np.zeros(2500))
    tracemalloc.start()
    try:
        run = bl.solve(problem, max_iterations=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.iterations == 1 and peak < 8 * 2500**2 / 4
