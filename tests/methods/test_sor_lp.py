"""The least-norm solution of a linear program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import clarabel_answer, highs_answer, least_norm_answer, random_lp, random_partition
from public_data import public_problem

import blockpar_lab as bl

pytestmark = pytest.mark.slow


def assert_agrees(seed):
    problem = random_lp(seed)
    run = bl.solve(problem, "sor", partition=random_partition(problem, seed) % 3)
    status, objective = highs_answer(problem)
    assert run.status == status
    if status == "converged":
        assert run.objective == pytest.approx(objective, abs=1e-5)
        assert run.x == pytest.approx(least_norm_answer(problem, objective), abs=1e-3)
        assert run.details["norm"] == pytest.approx(np.linalg.norm(run.x))


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_random_lps_in_general_form(seed):
    assert_agrees(seed)


@pytest.mark.parametrize("seed", [441, 597])
def test_a_multiplier_that_keeps_a_trace_of_epsilon_does_not_spoil_the_answer(seed):
    assert_agrees(seed)


@pytest.mark.parametrize("seed", [232, 630, 693, 771, 895])
def test_an_unbounded_lp_gets_a_feasible_point_before_x_outgrows_its_digits(seed):
    assert_agrees(seed)


def test_an_lp_without_costs_is_solved_before_rounding_chooses_among_its_points():
    assert_agrees(1265)


@pytest.mark.full
@pytest.mark.parametrize("first", range(0, 1000, 50))
def test_a_thousand_random_lps(first):
    for seed in range(first, first + 50):
        assert_agrees(seed)


@pytest.mark.parametrize("as_published", [False, True])
@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (bl.example("edge"), [2, 4]),
        # Shifting x₁ to its bound, or splitting a free x, would change which solution is shortest.
        (bl.LinearProgram([1, 1], [[-1, -1]], [-2], bounds=[(-5, 9), (None, None)]), [1, 1]),
        (
            bl.LinearProgram([1, 2], A_eq=[[1, 2]], b_eq=[-5], bounds=(None, 0), sense="max"),
            [-1, -2],
        ),
        (bl.LinearProgram([0, 0], [[-1, -3], [0, 0]], [-10, 0]), [1, 3]),
        (bl.LinearProgram([1, 1], [[1, -3], [-1, 0.7]], [0, 0]), [0, 0]),
        (bl.LinearProgram([1, -1, 0], bounds=(-2, 3)), [-2, 3, 0]),
    ],
    ids=["edge", "bounds", "maximum", "no cost", "b = 0", "no rows"],
)
def test_the_norm_is_that_of_the_users_own_variables(problem, x, as_published):
    run = bl.solve(problem, "sor", as_published=as_published)
    assert run.status == "converged"
    assert run.x == pytest.approx(x, abs=1e-6)
    assert problem.optimality(run.x, run.multipliers, run.bound_multipliers).residual <= 1e-8


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_units_of_cost_and_of_x_do_not_matter(factor):
    edge = bl.example("edge")
    assert bl.solve(bl.LinearProgram(factor * edge.c, edge.A, edge.b), "sor").x == pytest.approx(
        [2, 4]
    )
    run = bl.solve(bl.LinearProgram(edge.c, edge.A, factor * edge.b), "sor")
    assert run.x / factor == pytest.approx([2, 4])


@pytest.mark.parametrize("blocks", [1, pytest.param(4, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", ["afiro", "sc50a", "sc50b", "scsd1"])
def test_netlib_problems_reach_their_objective(name, blocks):
    path, reference = public_problem(name)
    run = bl.solve(bl.load(path), "sor", blocks=blocks)
    assert run.status == "converged"
    assert run.objective == pytest.approx(float(reference["objective"]), rel=1e-7)


def test_afiro_has_many_solutions_and_gets_the_shortest():
    problem = bl.load(public_problem("afiro")[0])
    shortest = least_norm_answer(problem, highs_answer(problem)[1])
    assert bl.solve(problem, "sor").x == pytest.approx(shortest, abs=1e-3)


@pytest.mark.parametrize("size", [(100, 400), pytest.param((5000, 20000), marks=pytest.mark.full)])
def test_the_sparse_example_gets_its_shortest_solution(size):
    problem = bl.sparse_lp(*size)
    run = bl.solve(problem, "sor")
    assert run.status == "converged"
    # Optimal points are those that are feasible and meet every limit with a price.
    priced, held = run.multipliers > 1e-4, run.bound_multipliers < -1e-4
    face = bl.SeparableQP(
        np.ones(size[1]),
        np.zeros(size[1]),
        problem.A,
        problem.b,
        priced,
        bounds=np.column_stack([np.zeros(size[1]), np.where(held, 0, np.inf)]),
    )
    assert run.x == pytest.approx(clarabel_answer(face)[0], abs=1e-3)


@pytest.mark.parametrize("name", ["bgprtr", "forest6", "galenet", "itest2", "itest6", "woodinfe"])
def test_real_infeasible_models_are_proved_so(name):
    problem = bl.load(public_problem(name)[0])
    run = bl.solve(problem, "sor")
    assert run.status == "infeasible"
    assert problem.proves_infeasible(run.certificate)


@pytest.mark.parametrize("as_published", [False, True])
def test_an_unbounded_lp_comes_with_its_direction(as_published):
    problem = bl.LinearProgram([-1, 0.5], [[1, -1]], [1])
    run = bl.solve(problem, "sor", as_published=as_published)
    assert run.status == "unbounded"
    assert run.certificate == pytest.approx([1, 1])


@pytest.mark.parametrize("seed", [884, pytest.param(901, marks=pytest.mark.full)])
def test_large_multipliers_ask_for_more_accuracy_and_not_a_smaller_epsilon(seed):
    assert_agrees(seed)
