"""Our version of block-cg, against independent answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import clarabel_answer, dense_dual, random_partition, random_qp, small_staircase
from public_data import public_problem

import blockpar_lab as bl
from blockpar_lab.problems import PAPER_EXAMPLES

pytestmark = pytest.mark.slow

seeds = st.integers(0, 10**6)
omegas = st.sampled_from([0.1, 0.5, 1.0, 1.6, 1.9, 5.0])
PARTITIONS = [{}, {"partition": "equal"}, {"blocks": 64}]


def assert_agrees(run, problem):
    x, objective = clarabel_answer(problem)
    assert run.status == "converged"
    assert run.objective == pytest.approx(objective, rel=1e-6, abs=1e-5)
    assert run.x == pytest.approx(x, abs=1e-3)


@settings(max_examples=300)
@given(seeds, omegas)
def test_random_degenerate_problems_in_any_partition(seed, omega):
    problem = random_qp(seed)
    run = bl.solve(problem, "block-cg", partition=random_partition(problem, seed), omega=omega)
    assert_agrees(run, problem)


@given(seeds, st.sampled_from(["shifted", "regularised", "jacobi"]))
def test_every_splitting_converges_with_the_line_search(seed, splitting):
    problem = random_qp(seed)
    run = bl.solve(
        problem, "block-cg", partition=random_partition(problem, seed), splitting=splitting
    )
    assert_agrees(run, problem)


@pytest.mark.full
def test_thousands_of_random_problems():
    for seed in range(5000):
        problem = random_qp(seed)
        assert_agrees(
            bl.solve(problem, "block-cg", partition=random_partition(problem, seed)), problem
        )


@pytest.mark.parametrize("options", [{}, {"accelerate": False}, {"protocol": "asynchronous"}])
def test_the_dual_objective_never_rises(options):
    problem = small_staircase()
    M, q = dense_dual(problem)
    runs = [
        bl.solve(problem, "block-cg", blocks=16, omega=5, max_iterations=k, **options)
        for k in range(1, 9)
    ]
    values = [0.0] + [z @ M @ z / 2 + q @ z for z in (run.multipliers for run in runs)]
    assert np.all(np.diff(values) < 0)


def test_duplicate_and_empty_rows():
    A = [[1, 1], [1, 1], [0, 0], [2, 2], [0, 0]]
    problem = bl.SeparableQP([1, 1], [-2, -2], A, [2, 2, 1, 4, 0], [True, True, False, False, True])
    for blocks in range(1, 6):
        run = bl.solve(problem, "block-cg", blocks=blocks)
        assert run.status == "converged"
        assert run.x == pytest.approx([1, 1])


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("QP11", "QP21") else pytest.param(name, marks=pytest.mark.full)
        for name in PAPER_EXAMPLES
    ],
)
def test_named_problems_at_any_omega_and_partition(name):
    problem = bl.example(name)
    objective = clarabel_answer(problem)[1]
    for options in PARTITIONS:
        for omega in (0.5, 1.0, 1.6, 1.9):
            run = bl.solve(problem, "block-cg", omega=omega, **options)
            assert run.status == "converged", (options, omega)
            assert run.objective == pytest.approx(objective, rel=1e-7)


def test_a_quarter_of_the_inner_iterations_of_the_fixed_tolerance():
    problem = bl.example("QP12")
    fixed = bl.solve(problem, "block-cg", blocks=8, as_published=True, inner="fixed")
    assert 4 * bl.solve(problem, "block-cg", blocks=8).inner_iterations <= fixed.inner_iterations


def test_acceleration_saves_iterations():
    problem = bl.example("QP12")
    with_it, without = (
        bl.solve(problem, "block-cg", blocks=32, accelerate=on) for on in (True, False)
    )
    assert with_it.status == without.status == "converged"
    assert 1.5 * with_it.iterations < without.iterations


@pytest.mark.parametrize(
    ("name", "blocks"),
    [(name, 1) for name in ("HS21", "HS118", "QPCSTAIR", "AUG3DC", "HUES-MOD", "QPCBLEND", "KSIP")]
    + [(name, 4) for name in ("HS118", "QPCBLEND", "AUG3DC", "AUG3DCQP", "QPCBOEI2", "KSIP")],
)
def test_real_problems_reach_their_reference(name, blocks):
    path, reference = public_problem(name)
    run = bl.solve(bl.load(path), "block-cg", blocks=blocks)
    assert run.status == "converged"
    assert run.objective == pytest.approx(float(reference["objective"]), rel=1e-6)
