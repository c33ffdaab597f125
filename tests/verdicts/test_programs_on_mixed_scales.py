"""Small LPs, QPs and LCPs whose large numbers could hide the small ones, and what runs say."""

import pickle

import numpy as np
import pytest
from disguised_programs import tied_to_a_huge_variable
from oracle import random_lp, small_staircase
from pytest import approx

import blockpar_lab as bl

LP, QP = bl.LinearProgram, bl.SeparableQP
FREE = (None, None)
WORKSHOP = [[2, 1], [1, 3]]  # with the limits (50, 90), and the profits (4, 6), it earns 204


def methods_for(problem):
    return ["newton", "sor"] if problem.linear else ["newton", "sor", "block-cg"]


def growth(stages, factor):
    """Minimise the last entry. The first is at least 1, and each `factor` times the one before."""
    rows = factor * np.eye(stages, stages + 1) - np.eye(stages, stages + 1, 1)
    bounds = [(1, None)] + [(0, None)] * stages
    return LP(np.eye(stages + 1)[-1], rows, np.zeros(stages), bounds=bounds)


SOLVABLE = {
    "a big M": (LP([-4, -6, 1e13], [[2, 1, 0], [1, 3, -1]], [50, 90]), -204),
    "a far limit": (LP([-4, -6], [*WORKSHOP, [1, 1]], [50, 90, 1e16]), -204),
    "a long lever": (LP([1, 0], [[-1, 1e9]], [0], bounds=[(0, None), (2, 2)]), 2e9),
    "a high cap": (LP([-1, 0], [[1, -1e13]], [0], bounds=[(0, None), (0, 3)]), -3e13),
    "a big M in a QP": (QP([1, 1], [-3, 1e12], [[1, -1]], [1], bounds=(0, None)), -2.5),
}
CONTRADICTIONS = {
    "beside a huge variable": ([[1, 0], [-1, 0], [0, -1]], [2, -2.02, -1e11]),
    "in a row with a huge variable": ([[1, 0], [-1, 0], [-1, -1]], [2, -2.02, -1e10]),
    "between two huge variables": ([[1, -1], [-1, 1], [-1, 0]], [2, -2.02, -1e9]),
    "far from the origin": ([[1, 0], [-1, 0]], [1e9 + 2, -1e9 - 2.02]),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_every_method_finds_the_optimum(name):
    problem, objective = SOLVABLE[name]
    for method in methods_for(problem):
        run = bl.solve(problem, method)
        assert (run.status, run.objective) == ("converged", approx(objective, rel=1e-7)), method


@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_every_method_finds_the_contradiction(name):
    for problem in LP([1, 1], *CONTRADICTIONS[name]), QP([1, 1], [0, 0], *CONTRADICTIONS[name]):
        for method in methods_for(problem):
            run = bl.solve(problem, method)
            assert run.status == "infeasible", method
            assert run.certificate[:2] == approx([1, 1], rel=0.02)
            assert problem.proves_infeasible(run.certificate)


@pytest.mark.parametrize("method", ["newton", "sor"])
def test_a_huge_cost_does_not_hide_a_ray(method):
    problem = LP([-1e-3, 0, 1e11], [[1, -2, -1]], [7])
    run = bl.solve(problem, method)
    assert run.status == "unbounded"
    assert run.certificate[0] > 0 == run.certificate[2]
    assert problem.A @ run.x <= 7 + 1e-6


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"blocks": 4, "layout": "cellular"}, marks=pytest.mark.full)]
)
def test_steady_growth_is_not_infeasible(options):
    run = bl.solve(growth(19, 3), **options)
    assert (run.status, run.objective) == ("converged", approx(3.0**19, rel=1e-8))
    assert not growth(40, 3).proves_infeasible(3.0 ** -np.arange(40))


def test_a_certificate_must_cancel_in_every_column():
    nearly_parallel = LP([0, 1], [[1, 1], [-1, -1 - 1e-10]], [1, -2], bounds=FREE)
    assert not nearly_parallel.proves_infeasible([1, 1])
    assert not SOLVABLE["a high cap"][0].proves_unbounded([1, 0])
    assert not bl.LCP([[1, -1], [-1, 1 + 1e-10]], [-1, -1]).proves_infeasible([1, 1])
    assert bl.LCP([[1, -1], [-1, 1]], [-1, -1]).proves_infeasible([1, 1])


def test_a_certificate_with_eight_digits_is_refined_and_accepted():
    problem = LP([0, 0], [[0.1, 0.3], [-0.7, -2.1]], [1, -8], bounds=FREE)
    assert problem.proves_infeasible([1, 0.14285714])


@pytest.mark.parametrize("digits", [10, 13])
def test_data_that_were_rounded_are_no_contradiction(digits):
    problem = LP([1, 2, 3], A_eq=[*np.eye(3), [1, 1, 1]], b_eq=[round(1 / 3, digits)] * 3 + [1])
    assert [bl.solve(problem, name).status for name in methods_for(problem)] == ["converged"] * 2


def test_the_check_sees_an_error_beside_a_huge_variable():
    problem = LP(
        [1, 1], [[1, 0], [0, -1]], [1, -1e12], column_names="xy", row_names=["cap", "need"]
    )
    assert problem.optimality([0, 1e12], [0, 1], [-1, 0]).residual == 0
    assert problem.optimality([0.5, 1e12], [0, 1], [-1, 0]).residual > 0.1
    outside = problem.optimality([1.5, 1e12], [0, 1], [0, 0])
    assert outside.primal == approx(0.5 / 2.5)
    assert "variable 'x'" in outside.reason
    assert pickle.loads(pickle.dumps(outside)).reason == outside.reason
    lcp = bl.LCP(np.eye(2), [-1, -1e12])
    assert lcp.optimality([1, 1e12]).residual == 0
    assert lcp.optimality([0.5, 1e12]).residual == approx(0.5 / 1.5)


def test_limits_from_1e20_on_are_infinite():
    problem = LP([1, 1], WORKSHOP, [1e20, 9e19], row_lower=[-1e30, 0], bounds=(-1e20, 1e25))
    assert (problem.b.tolist(), problem.row_lower.tolist()) == ([np.inf, 9e19], [-np.inf, 0])
    assert np.isinf([problem.lower, problem.upper]).all()
    assert bl.solve(LP([-1], [[1]], [1e30])).status == "unbounded"
    assert bl.Unconstrained(sum, [0], bounds=(0, 1e20)).upper[0] == np.inf
    assert LP([1], A_eq=[[1]], b_eq=[6e23]).b[0] == 6e23  # an equality is no limit


@pytest.mark.parametrize(
    "make",
    [
        lambda v: LP(v),
        lambda v: LP([1, 1], [v], [1]),
        lambda v: LP([1, 1], bounds=v),
        lambda v: bl.LCP(np.eye(2), v),
        lambda v: bl.LeastSquares(np.ma.vstack([v, v]), [1, 1]),
        lambda v: bl.LinearSystem(np.eye(2), [1, 1], row_blocks=v),
        lambda v: bl.Unconstrained(sum, v),
    ],
)
def test_a_masked_array_is_refused(make):
    with pytest.raises(ValueError, match="masked array"):
        make(np.ma.array([1, 99], mask=[False, True]))


@pytest.mark.parametrize("method", ["newton", "sor"])
def test_the_default_bound_is_named_only_where_it_is_the_cause(method):
    negative = bl.solve(LP([1, 1], [[1, 0]], [-5], column_names=["debt", "cash"]), method)
    assert negative.status == "infeasible"
    assert "The cause is x ≥ 0" in negative.message
    assert "'debt'" in negative.message and "cash" not in negative.message
    crossed = bl.solve(LP([1], [[1], [-1]], [-1, -2]), method)
    assert crossed.status == "infeasible" and "x ≥ 0" not in crossed.message


def test_the_message_says_when_the_check_disagrees_with_a_papers_rule():
    hidden = QP([1, 1], [-2, 0], np.eye(2), [1, 1e12])  # the rule compares with the largest b
    run = bl.solve(hidden, "block-cg", as_published=True)
    assert (run.status, run.x[0]) == ("converged", 2)
    assert "check disagrees" in run.message and "row 0 is violated" in run.message
    plain = QP([1, 1], [-2, 0], np.eye(2), [1, 1])
    assert "disagrees" not in bl.solve(plain, "block-cg", as_published=True).message


def test_a_stalled_run_says_where_it_fails():
    run = bl.solve(small_staircase(), tol=1e-30)
    assert run.status == "stalled"
    assert "largest relative error" in run.message or "objective may be off" in run.message


def test_sor_says_when_it_has_given_up_the_least_norm():
    wide = LP([-1, -2e6], [[1, 2e6]], [10])
    run = bl.solve(wide, "sor")
    assert run.objective == approx(-10) and "least norm in scaled variables" in run.message
    assert "as the solution of least norm," in bl.solve(bl.example("edge"), "sor").message


def test_a_ray_is_cleared_of_noise_that_shares_its_rows_with_large_entries():
    noisy = [6e-8, 1e-9, -636.3961, 1272.7922, 9e-10, 0, -4e-8, -636.3961]
    assert random_lp(232).proves_unbounded(noisy)


def test_sor_mends_a_miss_that_a_huge_variable_hides_from_its_nodes():
    plain = random_lp(70)
    tied, back = tied_to_a_huge_variable(plain, np.random.default_rng([70, 7]))
    run = bl.solve(tied, "sor")
    assert run.status == "converged"
    assert plain.objective(back(run.x)) == approx(-9, abs=1e-6)
