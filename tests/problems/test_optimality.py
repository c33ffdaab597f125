import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_qp

import blockpar_lab as bl

# The solution is x = (1, 1) with multipliers (1, 0).
PROBLEM = bl.SeparableQP([1, 1], [-2, -2], [[1, 1], [1, 0]], [2, 5])


def test_each_error_matches_a_hand_calculation():
    assert PROBLEM.optimality([1, 1], [1, 0]).residual == 0
    outside = PROBLEM.optimality([2, 2], [0, 0])
    assert (outside.primal, outside.dual, outside.complementarity) == (2 / 6, 0, 0)
    wrong_price = PROBLEM.optimality([1, 1], [2, 0])
    assert (wrong_price.primal, wrong_price.dual, wrong_price.complementarity) == (0, 1 / 5, 0)
    priced_slack = PROBLEM.optimality([0.5, 0.5], [1.5, 0])
    assert (priced_slack.primal, priced_slack.dual) == (0, 0)
    assert priced_slack.complementarity == pytest.approx(1.5 / 2.5)


def test_a_multiplier_of_the_wrong_sign_proves_nothing():
    problem = bl.SeparableQP([1], [0], [[1]], [1])
    assert problem.optimality([1], [-1]).residual > 0.1


def test_zero_right_hand_sides_are_no_special_case():
    problem = bl.SeparableQP([1, 1], [-1, -1], np.eye(2), [0, 0])
    assert problem.optimality([1e-16, -1e-16], [1, 1]).residual < 1e-9
    assert problem.optimality([1e-3, 0], [0.999, 1]).residual > 1e-3


@given(st.integers(0, 10**6))
def test_rescaling_rows_variables_or_the_objective_changes_nothing(seed):
    problem, random = random_qp(seed), np.random.default_rng(seed)
    m, n = problem.A.shape
    row, unit, cost = (10 ** random.uniform(-6, 6, size) for size in (m, n, None))
    scaled = bl.SeparableQP(
        cost * problem.d * unit**2,
        cost * problem.c * unit,
        row[:, None] * problem.A.toarray() * unit,
        row * problem.b,
        row_lower=row * problem.row_lower,
        bounds=np.column_stack([problem.lower / unit, problem.upper / unit]),
        sense=problem.sense,
    )
    x, z, w = (random.standard_normal(size) for size in (n, m, n))
    before = problem.optimality(x, z, w)
    after = scaled.optimality(x / unit, cost * z / row, cost * w * unit)
    assert vars(after) == pytest.approx(vars(before), rel=1e-9)


def test_only_a_true_certificate_proves_infeasibility():
    clash = bl.SeparableQP([1, 1], [0, 0], [[1, 1], [-1, -1]], [1, -2])
    assert clash.proves_infeasible([1, 1])
    for weights in ([0, 1], [1, 1.01], [-1, -1], [0, 0]):
        assert not clash.proves_infeasible(weights)
    boxed = bl.SeparableQP([1, 1], [0, 0], [[-1, -1]], [-3], bounds=(0, 1))
    assert boxed.proves_infeasible([1])


@given(st.integers(0, 10**6))
def test_nothing_proves_a_feasible_problem_infeasible(seed):
    problem, random = random_qp(seed), np.random.default_rng(seed)
    for weights in random.integers(-2, 3, (20, problem.b.size)):
        assert not problem.proves_infeasible(weights)
