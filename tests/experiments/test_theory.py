import math

import numpy as np
import pytest
from oracle import dense_dual, small_staircase
from public_data import public_problem
from scipy import linalg

import blockpar_lab as bl
from blockpar_lab.experiments import omega_sweep, omega_theory
from blockpar_lab.experiments.theory import spectrum
from blockpar_lab.partition import partition_rows

pytestmark = pytest.mark.slow

PROBLEM = small_staircase()


@pytest.fixture(params=["dense", "Lanczos"])
def either_solver(request, monkeypatch):
    monkeypatch.setattr(spectrum, "DENSE_ROWS", 100 if request.param == "dense" else 2)


def dense_splitting(problem, blocks, splitting, omega):
    M, labels = dense_dual(problem)[0], partition_rows(problem, blocks)
    B, identity = M * (labels == labels[:, None]), np.eye(len(M))
    return M, {
        "block": B / omega,
        "shifted": B + identity / omega,
        "regularised": (B + identity) / omega,
        "jacobi": np.diag(np.diag(M)) / omega,
    }[splitting]


@pytest.mark.parametrize("splitting", ["block", "shifted", "regularised", "jacobi"])
def test_the_splitting_is_regular_exactly_below_the_safe_omega(splitting, either_solver):
    theory = omega_theory(PROBLEM, 16, splitting=splitting)
    for factor, regular in [(0.999, True), (1.001, False)]:
        M, G = dense_splitting(PROBLEM, 16, splitting, factor * theory.safe)
        assert (linalg.eigvalsh(2 * G - M)[0] > 0) == regular
    assert not theory.singular


@pytest.mark.parametrize("splitting", ["block", "regularised", "jacobi"])
def test_the_rate_is_the_spectral_radius_on_the_active_rows(splitting, either_solver):
    theory = omega_theory(PROBLEM, 16, splitting=splitting)
    active = np.flatnonzero(bl.solve(PROBLEM).multipliers > 0)

    def radius(omega):
        M, G = (a[np.ix_(active, active)] for a in dense_splitting(PROBLEM, 16, splitting, omega))
        return abs(linalg.eigvals(np.eye(active.size) - linalg.solve(G, M))).max()

    assert theory.rate(0.3) == pytest.approx(radius(0.3), abs=1e-5)
    assert radius(theory.edge) == pytest.approx(1, abs=1e-5)
    assert radius(theory.best) < min(radius(0.99 * theory.best), radius(1.01 * theory.best))


@pytest.mark.slow
@pytest.mark.parametrize(("blocks", "best"), [(8, 1.0), (64, 0.79)])
def test_predictions_match_a_sweep_of_qp12(blocks, best):
    problem = bl.example("QP12")
    theory = omega_theory(problem, blocks)
    assert theory.best == pytest.approx(best, abs=0.01)
    near_best = [theory.best * factor for factor in (0.85, 1, 1.1)]
    omegas = [*near_best, 0.97 * theory.edge, 1.03 * theory.edge]
    curve = omega_sweep(problem, blocks, omegas).curves[0]
    assert [trial.status for trial in curve.trials] == ["converged"] * 4 + ["diverged"]
    assert curve.best.omega == theory.best
    assert curve.best.iterations == pytest.approx(theory.iterations(theory.best, 1e-7), rel=0.3)


def test_repeating_rows_within_a_block_makes_it_singular_but_moves_no_limit(either_solver):
    twice = np.repeat(np.arange(32), 2)
    p = PROBLEM
    doubled = bl.SeparableQP(p.d, p.c, p.A[twice], p.b[twice], row_blocks=p.row_blocks[twice])
    usual, singular = omega_theory(PROBLEM), omega_theory(doubled)
    assert singular.singular
    for name in ("safe", "edge", "best"):
        assert getattr(singular, name) == pytest.approx(getattr(usual, name), rel=1e-4)


def test_a_real_problem_with_singular_blocks():
    theory = omega_theory(bl.load(public_problem("HS118")[0]), 4)
    assert theory.singular
    assert 2 / 4 <= theory.safe <= theory.edge <= 2  # λmax lies between 1 and the block count


def test_without_active_rows_there_is_no_edge():
    theory = omega_theory(bl.SeparableQP([1, 1], [0, 0], [[1, 1], [1, 0]], [1, 1]), 2)
    assert (theory.edge, theory.best) == (math.inf, None)


def test_an_infeasible_problem_has_only_a_safe_range():
    theory = omega_theory(bl.SeparableQP([1], [0], [[1], [-1]], [1, -2]), 2)
    assert (theory.safe, theory.edge) == (pytest.approx(1), None)


@pytest.mark.parametrize("splitting", ["block", "shifted", "regularised", "jacobi"])
def test_an_lcp_has_the_theory_of_the_qp_whose_dual_it_is(splitting, either_solver):
    lcp = bl.LCP(*dense_dual(PROBLEM), row_blocks=PROBLEM.row_blocks)
    ours, expected = (omega_theory(p, 16, splitting=splitting) for p in (lcp, PROBLEM))
    assert (ours.safe, ours.edge) == pytest.approx((expected.safe, expected.edge), rel=1e-4)
    assert (ours.best or 0) == pytest.approx(expected.best or 0, rel=1e-4)


def test_an_lcp_may_have_a_zero_row_but_no_indefinite_block():
    theory = omega_theory(bl.LCP([[2, 1, 0], [1, 2, 0], [0, 0, 0]], [-1, -1, 1]), 3)
    assert (theory.safe, theory.best) == pytest.approx((4 / 3, 1))
    with pytest.raises(ValueError, match="semidefinite"):
        omega_theory(bl.LCP([[1, 2], [2, 1]], [-1, -1]), 1)
