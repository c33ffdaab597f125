"""Both minimisation methods on the problems of Moré, Garbow and Hillstrom."""

import numpy as np
import pytest
from mgh import PROBLEMS
from pytest import approx
from scipy.optimize import least_squares

import blockpar_lab as bl

AWKWARD = ("powell_badly_scaled", "brown_badly_scaled", "jennrich_sampson", "box", "linear_rank_1")


def polished(problem, x):
    """The sum of squares at the local minimum that SciPy reaches from x."""
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": None, "max_nfev": 2000}
    with np.errstate(all="ignore"):
        return 2 * least_squares(problem.residuals, x, problem.jacobian, **tight).cost


@pytest.mark.slow
def test_scipy_reaches_the_published_minima():
    assert len(PROBLEMS) == 35
    for name, problem in PROBLEMS.items():
        found = polished(problem, problem.x0)
        assert any(found == approx(least, rel=1e-5, abs=1e-18) for least in problem.minima), name


@pytest.mark.parametrize("given", [False, True], ids=["differences", "gradient"])
@pytest.mark.parametrize("method", ["liu-storey", "multisplit"])
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if name in AWKWARD else pytest.mark.full)
        for name in PROBLEMS
    ],
)
def test_it_converges_to_a_point_that_scipy_cannot_improve(name, method, given):
    problem = PROBLEMS[name]
    run = bl.solve(bl.Unconstrained(problem.f, problem.x0, problem.grad if given else None), method)
    assert run.status == "converged"
    assert run.objective == approx(polished(problem, run.x), rel=1e-8, abs=1e-10)
