"""Other units, a far origin, a constant in f and huge unrelated terms change no verdict."""

import numpy as np
import pytest
from disguised_minima import disguised

import blockpar_lab as bl

SLOW, FULL = pytest.mark.slow, pytest.mark.full


@pytest.mark.parametrize(
    ("method", "kind", "seeds"),
    [
        ("liu-storey", "free", range(10)),
        ("multisplit", "bounded", range(10)),
        pytest.param("liu-storey", "free", range(10, 40), marks=SLOW),
        pytest.param("multisplit", "free", range(20), marks=SLOW),
        pytest.param("multisplit", "bounded", range(10, 30), marks=SLOW),
        pytest.param("multisplit", "constrained", range(4), marks=SLOW),
        pytest.param("liu-storey", "free", range(500), marks=FULL),
        pytest.param("multisplit", "free", range(300), marks=FULL),
        pytest.param("multisplit", "bounded", range(300), marks=FULL),
        pytest.param(
            "multisplit", "constrained", range(100), marks=[FULL, pytest.mark.timeout(1800)]
        ),
    ],
    ids=str,
)
def test_no_verdict_is_false_and_most_runs_reach_the_answer(method, kind, seeds):
    answered = 0
    for seed in seeds:
        problem, error = disguised(seed, kind)
        run = bl.solve(problem, method, blocks=1 + seed % 2, max_iterations=300)
        assert run.status not in ("unbounded", "infeasible"), seed
        if run.status == "converged":
            assert error(run.x) < 1e-3, seed
            answered += 1
    assert answered >= 0.8 * len(seeds)


def test_mildly_uneven_units_do_not_get_a_convex_problem_refused():
    problem, error = disguised(72, "constrained")
    assert error(bl.solve(problem, max_iterations=300).x) < 1e-3


@pytest.mark.parametrize("kind", ["free", "bounded"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 200), marks=FULL)], ids=str)
def test_the_check_alone_refuses_points_on_the_way_to_the_answer(kind, seeds):
    refused = 0
    for seed in seeds:
        problem, error = disguised(seed, kind)
        best = bl.solve(problem).x
        for share in (1, 0.02):
            some = np.random.default_rng(seed).random(best.size) < 0.6
            x = np.clip(best + share * some * (problem.x0 - best), problem.lower, problem.upper)
            if error(x) > 3e-3:
                assert problem.optimality(x).residual > 1e-8, seed
                refused += 1
    assert refused >= len(seeds)
