"""A right x must pass the check without its multipliers, and a wrong one must not."""

import disguised_minima
import disguised_programs as disguises
import numpy as np
import pytest
import split_problems as made
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from oracle import clarabel_answer, highs_answer, random_lp, random_qp, small_staircase
from public_data import public_problem
from pytest import approx
from scipy import optimize, sparse

import blockpar_lab as bl
from blockpar_lab.problems.algebra import one_sided
from blockpar_lab.problems.algebra.one_sided import Signs, one_sided_fit

SEEDS = st.integers(0, 10**6)


def score(problem, x, multipliers=None):
    return problem.check(x, *problem.multipliers_for(x, multipliers)).residual


def highs_x(problem, costs=None):
    rows = optimize.LinearConstraint(problem.A, problem.row_lower, problem.b)
    bounds = optimize.Bounds(problem.lower, problem.upper)
    costs = problem.sign * problem.c if costs is None else costs
    return optimize.milp(costs, constraints=rows, bounds=bounds).x


@pytest.mark.parametrize("small", [one_sided.SMALL, 0], ids=["factors", "cg"])
@pytest.mark.parametrize("seed", range(5))
def test_the_fit_agrees_with_nonnegative_least_squares(seed, small, monkeypatch):
    monkeypatch.setattr(one_sided, "SMALL", small)
    random = np.random.default_rng(seed)
    A, g, harmless = random.normal(size=(8, 30)), random.normal(size=30), random.random(30) < 0.3
    signs = Signs(np.zeros(8, bool), np.ones(8, bool))
    z = one_sided_fit(
        sparse.csr_array(A), g, signs, Signs(np.zeros(30, bool), harmless), np.zeros(8)
    )
    wanted = optimize.nnls(np.hstack([A.T, -np.eye(30)[:, harmless]]), -g)[0][:8]
    assert z == approx(wanted, abs=0.02 * wanted.max())  # the signs are held by a penalty


@settings(max_examples=40)
@given(SEEDS)
def test_a_vertex_passes_if_and_only_if_it_is_optimal(seed):
    lp = random_lp(seed)
    status, best = highs_answer(lp)
    assume(status == "converged")
    assert score(lp, highs_x(lp)) < 1e-9
    other = highs_x(lp, np.random.default_rng(seed).normal(size=lp.variables))
    if other is not None and abs(lp.objective(other) - best) > 1e-6:
        assert score(lp, other) > 1e-4


@settings(max_examples=30)
@given(SEEDS, st.sampled_from(["in_other_units", "beside_a_huge_part", "with_far_limits", "moved"]))
def test_x_alone_passes_where_it_does_with_a_methods_multipliers(seed, disguise):
    problem, _ = getattr(disguises, disguise)(random_qp(seed), np.random.default_rng(seed))
    run = bl.solve(problem, tol=1e-10, max_iterations=300)
    assume(run.status == "converged")
    assert score(problem, run.x) < 1e-8
    assert score(problem, run.x, run.multipliers) < 1e-8


@settings(max_examples=40)
@given(SEEDS)
@example(16000)  # its multipliers can grow along a ray, and their terms would hide the error
def test_far_from_the_origin_a_wrong_x_fares_no_better_than_with_the_true_multipliers(seed):
    plain = random_qp(seed)
    run, other = bl.solve(plain), highs_x(plain, np.zeros(plain.variables))
    assume(np.abs(run.x - other).max() > 0.1)
    problem, back = disguises.moved(plain, np.random.default_rng(seed))
    x = other - back(0 * other)
    true = problem.check(x, run.multipliers, run.bound_multipliers).residual
    assert score(problem, x) > min(true / 10, 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_an_interior_point_passes(seed):
    problem = random_qp(seed)
    assert score(problem, clarabel_answer(problem)[0]) < 1e-6


def test_along_dual_gradient_ascent_the_score_follows_that_of_the_true_multipliers():
    qp = small_staircase()
    A, z, true, fitted = qp.A, np.zeros(qp.rows), [], []
    step = 1 / np.linalg.norm(A.toarray() / np.sqrt(qp.d), 2) ** 2
    for k in range(2000):
        x = -(qp.c + A.T @ z) / qp.d
        if k % 10 == 0:
            true.append(qp.optimality(x, z).residual)
            fitted.append(score(qp, x))
            if true[-1] < 1e-11:
                break
        z = np.maximum(z + step * (A @ x - qp.b), 0)
    assert true[-1] < 1e-11
    assert np.abs(np.log10(np.divide(fitted, true))).max() < 0.5
    assert qp.multipliers_for(x)[0] == approx(z, abs=1e-7)
    assert qp.multipliers_for(x)[0].tolist() == qp.multipliers_for(x)[0].tolist()


def test_signs_follow_the_side_and_the_sense():
    lp = bl.LinearProgram([2, 1, -3], [[1, 1, 0]], [4], bounds=(0, 3), sense="max")
    z, w = lp.multipliers_for([3, 1, 0])
    assert (z, w) == (approx([1]), approx([1, 0, -3]))


def test_given_multipliers_are_kept_even_if_wrong():
    lp = bl.LinearProgram([2, 1, -3], [[1, 1, 0]], [4], bounds=(0, 3), sense="max")
    z, w = lp.multipliers_for([3, 1, 0], [1.5])
    assert (z.tolist(), w.tolist()) == ([1.5], [0.5, 0, -3])
    assert lp.check([3, 1, 0], z, w).dual > 0.1
    with pytest.raises(ValueError, match="multipliers has shape"):
        lp.multipliers_for([3, 1, 0], [1, 2])
    with pytest.raises(ValueError, match="x has shape"):
        lp.multipliers_for([3, 1])


def test_no_rows_and_huge_points_do_no_harm():
    assert score(bl.LinearProgram([1, -1], bounds=(0, 2)), [0, 2]) == 0
    qp = small_staircase()
    for size in 1e-200, 1e100, 1e300:
        multipliers = qp.multipliers_for(size * np.cos(np.arange(qp.variables)))
        assert all(np.isfinite(part).all() for part in multipliers)


@pytest.mark.parametrize("derivatives", [True, False])
def test_smooth_constraints_get_their_multipliers(derivatives):
    given_ = (lambda x: np.ones(2), lambda x: [2 * x, [1, 0]]) if derivatives else ()
    ball = bl.Constrained(np.sum, lambda x: [x @ x - 2, x[0] - 5], [0, 0], *given_)
    assert ball.multipliers_for([-1, -1])[0] == approx([0.5, 0])
    assert score(ball, [-1, -1]) < 1e-8
    assert min(score(ball, x) for x in ([1, 1], [-0.9, -0.9], [-(2**0.5), 0])) > 0.01
    problem, x = made.constrained(derivatives=derivatives)
    assert score(problem, x) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_disguised_start_is_not_taken_for_a_constrained_minimum(seed):
    problem, error = disguised_minima.disguised(seed, "constrained")
    assert error(problem.x0) > 0.1
    assert score(problem, problem.x0) > 1e-4


@pytest.mark.parametrize(
    "name", ["afiro", "adlittle", "boeing2", "bore3d", "degen2", "e226", "scorpion", "sctap1"]
)
def test_public_lps_from_the_simplex_and_an_interior_point_method(name):
    lp = bl.load(public_problem(name)[0])
    x = highs_x(lp)
    assert score(lp, x) < 1e-9
    assert score(lp, clarabel_answer(lp)[0]) < 1e-5
    assert score(lp, 0.9 * x + 0.1 * highs_x(lp, np.zeros(x.size))) > 1e-4


@pytest.mark.slow
def test_a_problem_too_large_to_factorise():
    lp = bl.sparse_lp()
    assert score(lp, bl.solve(lp).x) < 1e-9
