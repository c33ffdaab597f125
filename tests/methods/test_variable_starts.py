"""Warm starts and iterates of the methods that cut variables into blocks."""

from functools import partial

import disguised_equations
import disguised_minima
import numpy as np
import pytest
import split_problems as made
from pytest import approx

import blockpar_lab as bl

BOX = partial(made.smooth, bounds=(-0.4, 0.6))
NO_GRAD = partial(made.smooth, derivatives=False)
FORMS = {
    "linear": (made.linear, "multisplit", {}),
    "least squares": (made.least_squares, "multisplit", {}),
    "newton": (made.nonlinear, "multisplit", {}),
    "block": (made.nonlinear, "multisplit", {"form": "block"}),
    "additive": (made.nonlinear, "multisplit", {"form": "additive", "shift": 5}),
    "minimum": (made.smooth, "multisplit", {}),
    "asynchronous": (made.smooth, "multisplit", {"protocol": "asynchronous"}),
    "box": (BOX, "multisplit", {}),
    "constrained": (made.constrained, "multisplit", {}),
    "lsa": (made.smooth, "liu-storey", {}),
    "lsh, no grad": (NO_GRAD, "liu-storey", {"rule": "lsh"}),
}
each_form = pytest.mark.parametrize("form", FORMS)
both_versions = pytest.mark.parametrize("as_published", [False, True], ids=["ours", "published"])


def case(form, **more):
    make, method, options = FORMS[form]
    problem, wanted = make()
    if hasattr(problem, "cost"):
        problem = problem.replace(cost=100)  # for the modelled clock
    return problem, wanted, partial(bl.solve, problem, method, **{"blocks": 2} | options | more)


def record(run):
    details = {name: np.asarray(value).tobytes() for name, value in run.details.items()}
    return run.x.tobytes(), run.trace.spans, details, [step[:5] for step in run.history]


def assert_iterates_end_at_the_answer(problem, run):
    history = run.history
    assert history.x.shape == (run.iterations + 1, problem.variables)
    for name in "x", "multipliers", "bound_multipliers":
        assert history.column(name)[-1].tolist() == getattr(run, name).tolist()
    assert history.objective == approx([problem.objective(x) for x in history.x], abs=1e-12)
    assert (
        history.score[-1] == problem.check(run.x, run.multipliers, run.bound_multipliers).residual
    )


@each_form
@both_versions
def test_iterates_change_nothing_and_end_at_the_answer(form, as_published):
    problem, _, solve = case(form, as_published=as_published, max_iterations=12)
    seen = []
    run = solve(iterates=True, callback=lambda iteration: seen.append(iteration.x))
    assert record(run) == record(case(form, as_published=as_published, max_iterations=12)[2]())
    assert_iterates_end_at_the_answer(problem, run)
    assert np.array_equal(seen, run.history.x)


@each_form
def test_a_run_that_a_callback_stops_ends_at_its_last_iterate(form):
    problem, _, solve = case(form)
    run = solve(iterates=True, callback=lambda iteration: iteration.number == 2)
    assert_iterates_end_at_the_answer(problem, run)


@pytest.fixture(scope="module")
def cluster():
    with bl.Cluster(nodes=3) as engines:
        yield engines


@pytest.mark.slow
@each_form
def test_engines_show_iterates_and_take_a_start(form, cluster):
    problem, wanted, solve = case(form, on=cluster)
    run = solve(iterates=True, start=wanted + 0.01)
    assert run.x == approx(wanted, abs=1e-6)
    assert run.history.x[0] == approx(np.clip(wanted + 0.01, problem.lower, problem.upper))
    assert_iterates_end_at_the_answer(problem, run)


@each_form
@both_versions
def test_a_restart_from_a_solution_takes_two_iterations_at_most(form, as_published):
    _, wanted, solve = case(form, as_published=as_published)
    first = solve()
    assert first.options["start"] is None
    for start in first, first.x:
        run = solve(start=start)
        assert (run.status, run.iterations <= 2) == ("converged", True)
        assert run.x == approx(wanted, abs=1e-4)
        assert run.options["start"].tolist() == first.x.tolist()


def disguised(kind, seed):
    """A problem in bad units, and a test of whether an x is its solution."""
    if kind in ("free", "bounded", "constrained"):
        problem, error = disguised_minima.disguised(seed, kind)
        return problem, lambda x: error(x) < 1e-2
    words = disguised_equations.DISGUISES[-1 - seed]
    problem, wanted, mask = getattr(disguised_equations, kind)(seed, words)
    return problem, lambda x: mask.is_near(x, wanted)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "kind", ["linear", "least_squares", "nonlinear", "free", "bounded", "constrained"]
)
def test_restarts_and_bad_starts_in_any_units(kind, seed):
    problem, is_right = disguised(kind, seed)
    solve = partial(bl.solve, problem, "multisplit", blocks=2, workers=1)
    first = solve()
    assert first.status == "converged"
    runs = [solve(start=first), solve(start=first.x, blocks=1)]
    if kind == "free":
        runs.append(bl.solve(problem, "liu-storey", start=first))
    for run in runs:
        assert (run.status, run.iterations <= 2, is_right(run.x)) == ("converged", True, True)
    run = solve(start=first.x * (1 + 1e-6 * np.cos(np.arange(first.x.size))), max_iterations=5)
    assert run.status != "converged" or is_right(run.x)


def test_a_solution_to_a_looser_tolerance_is_polished_at_once():
    problem = bl.example("wood", size=8)
    first = bl.solve(problem, "liu-storey")
    for method in "liu-storey", "multisplit":
        run = bl.solve(problem, method, start=first.x + 1e-7, blocks=2)
        assert (run.status, run.iterations <= 2) == ("converged", True)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (bl.poisson(16), "multisplit"),
        (bl.tomography(8, 6), "multisplit"),
        (bl.constrained_pentadiagonal(8), "multisplit"),
        (bl.pentadiagonal(100), "liu-storey"),
    ],
    ids=str,
)
def test_the_run_of_a_nearby_problem_saves_iterations(problem, method):
    nearby = problem.replace(b=problem.b * (1 + 1e-4 * np.cos(np.arange(problem.b.size))))
    start = bl.solve(problem, method, blocks=4)
    cold, warm = (bl.solve(nearby, method, blocks=4, start=s) for s in (None, start))
    assert warm.status == "converged"
    assert warm.x == approx(cold.x, abs=1e-6)
    assert warm.iterations < 0.8 * cold.iterations


@each_form
def test_a_poor_start_still_leads_to_the_solution(form):
    problem, wanted, solve = case(form)
    run = solve(start=3 * np.cos(np.arange(problem.variables)))
    assert run.status == "converged"
    assert run.x == approx(wanted, abs=1e-6)


def test_a_start_at_which_the_penalty_is_flat_gives_way_to_x0():
    ball = bl.Constrained(np.sum, lambda x: [x @ x - 2], [0, 0], np.ones_like, lambda x: [2 * x])
    run = bl.solve(ball, start=[0.1, 0.2])
    assert run.x == approx([-1, -1])
    assert bl.solve(ball, start=run.x).iterations == 0


@pytest.mark.parametrize("method", ["multisplit", "liu-storey"])
def test_a_start_at_a_saddle_point_is_not_accepted(method):
    problem = bl.Unconstrained(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, [2, 1])
    run = bl.solve(problem, method, start=[0, 0])
    assert run.status == "converged"
    assert np.abs(run.x) == approx([1, 0], abs=1e-6)


def test_a_start_that_overflows_gets_a_status():
    problem = bl.tomography(4, 4)
    assert bl.solve(problem, start=1e160 * np.cos(np.arange(16))).status == "diverged"


def test_a_saved_run_is_a_start_and_a_warm_run_can_be_saved(tmp_path):
    _, _, solve = case("constrained")
    first = solve()
    bl.save_run(solve(start=first), tmp_path / "run.npz")
    loaded = bl.load_run(tmp_path / "run.npz")
    assert np.array_equal(loaded.options["start"], first.x)
    assert solve(start=loaded).iterations == 0


@pytest.mark.parametrize("form", ["linear", "lsa"])
def test_a_start_that_does_not_fit_is_refused(form):
    problem, _, solve = case(form)
    with pytest.raises(ValueError, match="start has 2 entries, but the problem has 11 variables"):
        solve(start=[1, 2])
    with pytest.raises(ValueError, match=r"start\[0\] is NaN"):
        solve(start=np.full(problem.variables, np.nan))
