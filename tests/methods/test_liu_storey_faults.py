"""Functions and options that go wrong end in a status or a message, on every node."""

import math

import numpy as np
import pytest
from pytest import approx

import blockpar_lab as bl

pytestmark = pytest.mark.slow

FORMS = [{}, {"as_published": True, "grain": 1}, {"rule": "lsh"}, {"rule": "polak-ribiere"}]
each_form = pytest.mark.parametrize("form", FORMS, ids=str)


@each_form
@pytest.mark.parametrize("beyond", [lambda: math.exp(1e4), lambda: np.inf, lambda: np.nan])
def test_the_search_backs_off_from_overflow(form, beyond, capsys):
    def f(x):  # nearly straight for a long way, so that the search overshoots
        if x.max() > 3.5:
            print("too far")
            return beyond()
        return 1e4 + np.sum(np.exp(5 * (x - 3)) - 5 * x)

    run = bl.solve(bl.Unconstrained(f, [-20, -15]), blocks=2, **form)
    assert "too far" in capsys.readouterr().out
    assert run.status == "converged"
    assert run.x == approx(3, abs=1e-5)


@each_form
@pytest.mark.parametrize(
    "f",
    [np.sum, lambda x: -x @ x, lambda x: -np.exp(x).sum(), lambda x: x[0] ** 3 + x[1] ** 2],
)
def test_a_function_without_a_floor_is_unbounded(form, f):
    run = bl.solve(bl.Unconstrained(f, [-1, 2]), blocks=2, **form)
    assert run.status == "unbounded"
    assert "seems to have no minimum" in run.message
    assert np.isfinite(run.x).all()


@pytest.mark.parametrize("rule", ["lsa", "lsh", "polak-ribiere"])
def test_an_endless_valley_never_converges(rule):
    problem = bl.Unconstrained(lambda x: (x[0] - 1) ** 2 - x[1], [0, 0])
    run = bl.solve(problem, rule=rule, max_iterations=300)
    assert run.status in ("unbounded", "limit")
    assert run.objective < -50


@pytest.mark.parametrize(
    ("f", "grad", "cause"),
    [
        (lambda x: np.nan, None, "At x0, f returned NaN"),
        (lambda x: x, None, r"At x0, f returned shape \(2,\)"),
        (lambda x: x[2], None, "At x0, f raised IndexError"),
        (lambda x: np.sqrt(x[1]), None, "Near x0: f returned NaN"),
        (np.sum, lambda x: x * np.nan, "Near x0: grad returned NaN"),
        (np.sum, lambda x: [1, 2, 3], r"Near x0: grad returned shape \(3,\)"),
    ],
)
def test_a_bad_start_names_its_cause(f, grad, cause):
    with pytest.raises(ValueError, match=cause):
        bl.solve(bl.Unconstrained(f, [1, 0], grad), "liu-storey", blocks=2)


@each_form
def test_a_function_that_raises_later_leaves_the_last_iterate(form):
    rosenbrock, calls = bl.example("rosenbrock", size=4), iter(range(10**9))

    def f(x):
        if next(calls) == 400:
            raise KeyError("no licence")
        return rosenbrock.f(x)

    with pytest.raises(ValueError, match=r"After iteration \d+: f raised KeyError") as caught:
        bl.solve(bl.Unconstrained(f, rosenbrock.x0), blocks=3, **form)
    _, node, frame, *_ = str(caught.value).splitlines()
    assert node.startswith("Traceback on node") and frame.endswith(", in f")
    assert rosenbrock.f(caught.value.x) < rosenbrock.f(rosenbrock.x0)


@each_form
def test_a_slope_that_ends_at_a_cliff_stalls_and_says_why(form):
    problem = bl.Unconstrained(lambda x: 5 - x.sum() if x.max() < 1 else np.nan, [0, 0])
    run = bl.solve(problem, blocks=2, **form)
    assert run.status == "stalled"
    assert "f returned NaN" in run.message


def test_a_wrong_gradient_stalls_and_points_to_the_check():
    run = bl.solve(bl.Unconstrained(lambda x: x @ x, [1, 2], grad=lambda x: -2 * x))
    assert run.status == "stalled"
    assert "check_gradient" in run.message
    assert run.x == approx([1, 2])


def test_coarse_differences_cannot_grant_convergence():
    problem = bl.Unconstrained(lambda x: np.sum(np.exp(3 * x) - 3 * x), [1, 2])
    run = bl.solve(problem, as_published=True, difference_step=0.1)
    assert run.status == "stalled"


def test_a_start_at_the_minimum_and_a_constant_take_no_step():
    for f in (lambda x: x @ x, lambda x: 7):
        run = bl.solve(bl.Unconstrained(f, [0, 0]), blocks=2)
        assert (run.status, run.iterations) == ("converged", 0)


def test_a_function_may_change_its_argument():
    def f(x):
        x -= 3
        return x @ x

    assert bl.solve(bl.Unconstrained(f, [0, 1]), rule="lsh").x == approx(3)


def test_a_run_can_be_stopped_even_within_one_hessian():
    problem = bl.example("generalized-tridiagonal", size=3000)  # one H takes minutes
    run = bl.solve(problem, as_published=True, rule="lsh", blocks=2, time_limit=1)
    assert run.status == "limit"
    run = bl.solve(bl.example("wood"), blocks=2, callback=lambda step: step.number == 3)
    assert (run.status, run.iterations) == ("interrupted", 3)
    assert run.objective == run.history[-1].objective


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "polak"}, "Choose from: lsa, lsh"),
        ({"rows": "paired"}, "rows applies only to the rule 'lsh'"),
        ({"rule": "polak-ribiere", "restart_limit": 5}, "restart_limit applies only"),
        ({"gradient": "given"}, "the problem has none"),
        ({"slope_tol": 1}, "between 0 and 1"),
        ({"difference_step": 0}, "positive"),
        ({"blocks": 3}, "2 variables cannot be cut into 3 blocks"),
        ({"blocks": 1, "workers": 2}, "more than blocks"),
        ({"omega": 1}, "Unknown liu-storey option 'omega'"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        bl.solve(bl.Unconstrained(lambda x: x @ x, [1, 1]), "liu-storey", **options)


def test_bounds_and_natural_blocks_go_to_multisplit():
    boxed = bl.Unconstrained(lambda x: x @ x, [2, 2], bounds=(1, 3))
    assert bl.solve(boxed).method == bl.solve(bl.pentadiagonal(20)).method == "multisplit"
    with pytest.raises(ValueError, match="cannot keep x within bounds"):
        bl.solve(boxed, "liu-storey")


@pytest.mark.parametrize("method", ["liu-storey", "multisplit"])
def test_a_start_of_zero_does_not_pass_for_a_tiny_answer(method):
    def f(x):
        return np.sum((1e7 * x - 2) ** 2 + (1e7 * x - 2) ** 4)

    def grad(x):
        return 2e7 * (1e7 * x - 2) + 4e7 * (1e7 * x - 2) ** 3

    problem = bl.Unconstrained(f, [0, 0], grad)
    assert problem.optimality([0, 0]).residual > 1e-8
    run = bl.solve(problem, method)
    assert run.status == "converged"
    assert 1e7 * run.x == approx(2)
