"""The verdicts on linear systems and least squares are true, by exact arithmetic."""

import pickle

import disguised_equations as disguised
import exact
import numpy as np
import pytest
from pytest import approx
from scipy import linalg, sparse

import blockpar_lab as bl
from blockpar_lab.problems.algebra.ordering import Cost
from blockpar_lab.problems.checks import forward_error

RANDOM = np.random.default_rng(3)
TALL, DATA = RANDOM.normal(size=(24, 5)), RANDOM.normal(size=24)
SQUARE = RANDOM.normal(size=(5, 5)) + 6 * np.eye(5)
TIMES = np.linspace(0, 1, 30)
ROD = 4 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1)


def heavy(weight):
    weights = np.where(np.arange(24) == 7, weight, 1)
    return weights[:, None] * TALL, weights * DATA


def large_residual():
    powers = np.vander(TIMES, 8)
    return powers, powers.sum(axis=1) + 1e3 * linalg.null_space(powers.T)[:, 0]


FITS = {
    "a heavy row": heavy(1e6),
    "a very heavy row": heavy(1e11),
    "tiny": (1e-200 * TALL, 1e-200 * DATA),
    "huge": (1e200 * TALL, 1e200 * DATA),
    "a tiny answer": (1e200 * TALL, DATA),
    "b = 0": (TALL, 0 * DATA),
    "x = 0": (np.repeat(np.eye(2), 2, axis=0), [1, -1, 2, -2]),
    "a polynomial": (np.vander(TIMES, 11), np.sin(9 * TIMES)),
    "a large residual": large_residual(),
    "clock times": (np.column_stack([np.ones(24), 1.7e9 + 60 * np.arange(24)]), DATA),
}
SYSTEMS = {
    "tiny": (1e-200 * SQUARE, 1e-200 * DATA[:5]),
    "a huge answer": (1e-200 * SQUARE, DATA[:5]),
    "b = 0": (SQUARE, np.zeros(5)),
    "Hilbert": (linalg.hilbert(8), np.ones(8)),
    "a small part": ([[1, 1, 0], [0, 1, -1], [5e-13, 0.3, 1]], [1e12, 0, 1]),
    "doubling": (np.eye(70) - 2 * np.eye(70, k=-1), np.eye(70)[0]),
    "zeros": (ROD[:8, :8], ROD[:8, :8] @ [1, 2, 0, 0, 0, 0, 0, 3]),
}


@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize("name", FITS)
def test_a_hard_fit_is_found(name, blocks):
    run = bl.solve(bl.LeastSquares(*FITS[name]), blocks=blocks)
    assert run.status == "converged"
    assert run.x == approx(exact.best_fit(*FITS[name]), rel=1e-5, abs=0)


@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_hard_system_is_solved(name, blocks):
    run = bl.solve(bl.LinearSystem(*SYSTEMS[name]), blocks=blocks)
    assert run.status == "converged"
    assert run.x == approx(exact.solution(*SYSTEMS[name]), rel=1e-6, abs=1e-12 * (name == "zeros"))


@pytest.mark.parametrize("kind", disguised.KINDS)
@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize(
    "seeds",
    [pytest.param(3, marks=pytest.mark.slow), pytest.param(40, marks=pytest.mark.full)],
)
def test_no_disguise_gets_a_false_verdict_and_few_get_none(kind, blocks, seeds):
    found = disguised.verdicts(kind, range(seeds), blocks)
    assert found["false"] == 0
    assert found["right"] >= 0.8 * found.total()


@pytest.mark.parametrize("kind", disguised.KINDS)
@pytest.mark.parametrize("words", ["variables rows whole", "variables giants"])
def test_the_check_alone_sees_an_error_in_any_one_variable(kind, words):
    problem, x, _ = kind(1, words)
    assert problem.optimality(x).residual < 1e-10
    for j, move in enumerate(np.diag(1e-3 * x)):
        assert problem.optimality(x + move).residual > 1e-9, j


def test_a_point_that_only_meets_the_heavy_row_is_refuted_with_the_reason():
    A, b = heavy(1e9)
    problem, x = bl.LeastSquares(A, b), A[7] * b[7] / (A[7] @ A[7])
    assert problem.error(b - A @ x) < 1e-10 < 0.01 < problem.optimality(x).residual
    run = bl.solve(problem, blocks=2, as_published=True)
    assert run.status == "stalled"
    assert "fewer blocks" in problem.optimality(run.x).reason


@pytest.mark.parametrize("far", [0, 1e8, 1e17])
def test_going_far_along_a_null_vector_does_not_help(far):
    A, x = linalg.block_diag([[0.1, 0.3], [0.7, 2.1]], 1), [3 * far, -far, 1e20]
    system = bl.LinearSystem(A, [1, 2, 1e20]).optimality(x)
    assert system.residual > 1e-3 and "contradict" in system.reason
    assert bl.LeastSquares(A, [1, 2, 1e20]).optimality(x).residual > 1e-3


@pytest.mark.parametrize(("leak", "status"), [(0, "converged"), (1e-7, "stalled")])
def test_a_singular_system_converges_only_if_it_is_consistent(leak, status):
    steps = np.diff(np.eye(9), axis=0)
    problem = bl.LinearSystem(steps.T @ steps, DATA[:9] - DATA[:9].mean() + leak)
    assert bl.solve(problem, blocks=2).status == status


def test_nothing_is_granted_where_rounding_hides_the_rank():
    H = linalg.hilbert(15)
    found = bl.LinearSystem(H, H.sum(axis=1)).optimality(np.ones(15))
    assert found.residual == 1 and "ill-conditioned" in found.reason


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize(
    "A",
    [np.column_stack([TALL, TALL[:, 0], 0 * DATA]), TALL @ TALL.T[:, :20], TALL.T, 0 * TALL],
    ids=["a repeated column", "low rank", "wide", "zero"],
)
def test_dependent_columns_get_one_of_the_best_fits(A, blocks):
    b = DATA[: len(A)]
    run = bl.solve(bl.LeastSquares(A, b), blocks=blocks)
    assert run.status == "converged"
    assert A @ run.x == approx(A @ linalg.lstsq(A, b, cond=1e-12)[0], abs=1e-7)


@pytest.mark.parametrize("as_published", [False, True])
def test_a_solution_that_dies_away_is_right_far_into_its_tail(as_published):
    run = bl.solve(bl.LinearSystem(ROD, np.eye(60)[0]), blocks=6, as_published=as_published)
    assert run.status == "converged"
    assert run.x[:35] == approx((2 - 3**0.5) ** np.arange(1, 36), rel=1e-5, abs=0)


def test_a_matrix_that_is_too_large_to_factorise_is_still_checked(monkeypatch):
    monkeypatch.setattr(forward_error, "budget", lambda A: Cost(0, 0))
    A = sparse.block_diag([sparse.csr_array(ROD)] * 10)
    x = np.repeat(10.0 ** np.arange(0, 20, 2), 60)
    for kind in (bl.LinearSystem, bl.LeastSquares):
        problem = kind(A, A @ x)
        assert bl.solve(problem, blocks=3).x == approx(x, rel=1e-5)
        assert problem.optimality(x).residual < 1e-10
        assert problem.optimality(x + 1e-3 * (x == 1)).residual > 1e-8
    A, b = heavy(1e9)
    unchecked = bl.LeastSquares(sparse.block_diag([A] * 80), np.tile(b, 80))
    assert "too large" in unchecked.optimality(np.tile(exact.best_fit(A, b), 80)).reason


def test_a_block_whose_step_overflows_ends_the_run_in_good_order():
    A = sparse.eye_array(2400) - 2 * sparse.eye_array(2400, k=1)
    run = bl.solve(bl.LinearSystem(A, np.ones(2400)), blocks=2)
    assert run.status == "diverged" and np.isfinite(run.x).all()


def test_a_problem_that_has_been_checked_can_still_be_pickled():
    problem = bl.LinearSystem(SQUARE, DATA[:5])
    before = problem.optimality(DATA[:5])
    assert pickle.loads(pickle.dumps(problem)).optimality(DATA[:5]) == before
