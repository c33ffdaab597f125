import numpy as np
import pytest
from oracle import clarabel_answer
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.experiments import newton_threshold
from blockpar_lab.experiments.theory import threshold


def one_maximisation(problem, point, beta):
    """x of formula (19), from another solver."""
    qp = bl.SeparableQP(
        np.ones(problem.c.size),
        beta * problem.c - point,
        problem.A,
        problem.b,
        problem.equalities,
        bounds=(0, None),
    )
    return clarabel_answer(qp)[0]


@pytest.mark.parametrize("formula", [17, 18])
@pytest.mark.parametrize("seed", range(4))
def test_the_projection_is_exact_just_above_it_and_not_just_below(seed, formula, monkeypatch):
    if formula == 17:
        monkeypatch.setattr(threshold, "MOST_DENSE", 0)
    problem = bl.wide_lp(6, 80, 0.6, seed=seed)
    point = np.random.default_rng(seed).uniform(-1, 3, 80) * (seed % 2)
    found = newton_threshold(problem, point)
    assert found.formula == formula
    assert one_maximisation(problem, point, 1.02 * found.beta) == approx(found.x, abs=1e-5)
    assert abs(one_maximisation(problem, point, 0.98 * found.beta) - found.x).max() > 1e-3


def test_a_degenerate_solution_needs_formula_17():
    problem = bl.LinearProgram([1, 2, 3], A_eq=[[1, 1, 1], [0, 1, -1]], b_eq=[3, 0])
    found = newton_threshold(problem)
    assert (found.formula, found.beta) == (17, approx(2))


def test_it_can_be_negative_or_not_exist():
    assert newton_threshold(
        bl.LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[3]), [9, 0]
    ).beta == approx(-6)
    assert newton_threshold(bl.LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[3])).beta == -np.inf


def test_other_problems_are_refused():
    with pytest.raises(ValueError, match="slack variable"):
        newton_threshold(bl.example("edge"))
    with pytest.raises(ValueError, match="ended infeasible"):
        newton_threshold(bl.LinearProgram([1], A_eq=[[1]], b_eq=[-1]))
