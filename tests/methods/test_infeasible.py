import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import clarabel_answer, random_partition, random_qp, with_a_contradiction
from public_data import public_problem

import blockpar_lab as bl

pytestmark = pytest.mark.slow


def assert_proved(run, problem):
    """Farkas' lemma, without the library's own check."""
    assert run.status == "infeasible"
    y = run.certificate
    g = problem.A.T @ y
    g[abs(g) < 1e-7] = 0
    smallest = g[g > 0] @ problem.lower[g > 0] + g[g < 0] @ problem.upper[g < 0]
    assert smallest > y[y > 0] @ problem.b[y > 0] + y[y < 0] @ problem.row_lower[y < 0]


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_random_contradictions_are_proved(seed):
    problem = with_a_contradiction(random_qp(seed), seed)
    assert clarabel_answer(problem) is None
    assert_proved(bl.solve(problem, "block-cg", partition=random_partition(problem, seed)), problem)


@given(st.integers(0, 10**6))
def test_random_contradictions_are_proved_asynchronously(seed):
    problem = with_a_contradiction(random_qp(seed), seed)
    run = bl.solve(
        problem, "block-cg", partition=random_partition(problem, seed), protocol="asynchronous"
    )
    assert_proved(run, problem)


@pytest.mark.parametrize("blocks", [1, 4])
def test_a_contradiction_across_all_blocks_of_a_large_problem(blocks):
    problem = with_a_contradiction(bl.example("QP11"), seed=1)
    assert_proved(bl.solve(problem, "block-cg", blocks=blocks), problem)


@pytest.mark.parametrize("protocol", ["overlapped", "naive", "asynchronous", "serial"])
@pytest.mark.parametrize(
    "problem",
    [
        bl.SeparableQP([1, 2], [1, 1], [[1, 1], [-1, -1]], [1, -2]),
        bl.SeparableQP([1, 2], [1, 1], [[1, 1], [1, 1]], [1, 2], [True, True]),
        bl.SeparableQP([1, 2], [1, 1], [[1, 0], [0, 0]], [1, -1]),
        bl.SeparableQP([1, 2], [1, 1], [[1, 0], [-1, -1]], [1, -3], bounds=(0, 1)),
    ],
    ids=["rows", "equalities", "empty row", "bounds"],
)
def test_small_contradictions_in_every_protocol(problem, protocol):
    assert_proved(bl.solve(problem, "block-cg", blocks=2, protocol=protocol), problem)


def test_a_far_solution_is_not_mistaken_for_none():
    problem = bl.SeparableQP([1, 1], [0, 0], [[1, 1], [-1, -1.0001]], [1, -2])
    run = bl.solve(problem, "block-cg", blocks=2)
    assert (run.status, run.certificate) == ("converged", None)
    assert run.x == pytest.approx([-9999, 10000], rel=1e-3)


@pytest.mark.parametrize("blocks", [1, 4])
@pytest.mark.parametrize("name", ["bgprtr", "forest6", "galenet", "itest2", "itest6", "woodinfe"])
def test_the_constraints_of_real_infeasible_models(name, blocks):
    lp = bl.load(public_problem(name)[0])
    limits = {"row_lower": lp.row_lower, "bounds": np.column_stack([lp.lower, lp.upper])}
    problem = bl.SeparableQP(np.ones(lp.c.size), lp.c, lp.A, lp.b, **limits)
    assert_proved(bl.solve(problem, "block-cg", blocks=blocks), problem)
