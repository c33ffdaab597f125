"""What the minimisation methods call converged or unbounded is so, on any scale."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen, rosen_der

import blockpar_lab as bl

METHODS = ["liu-storey", "multisplit"]
each_method = pytest.mark.parametrize("method", METHODS)
slow = pytest.mark.slow
U = bl.Unconstrained


def bowl(x):
    return (x[0] - 2) ** 2 + 3 * (x[1] + 0.5) ** 2


def bowl_slope(x):
    return np.array([2 * (x[0] - 2), 6 * (x[1] + 0.5)])


def single(value):
    return float(np.float32(value))


def jitter(x):
    """Noise that depends only on x, like that of a simulation."""
    return np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32)).normal()


def tied(stiffness):
    """The bowl along x₀ = x₁, where its minimum is at 1/8."""
    return lambda x: bowl(x) + stiffness * (x[0] - x[1]) ** 2 + np.sum((x[2:] - 0.125) ** 2)


def fit_to_dates(p):
    days = np.arange(30.0)
    return np.sum((p[0] + p[1] * (1.6e9 + 86400 * days) - days) ** 2)


def fit_to_decay(p):
    t = np.linspace(0, 5e6, 40)
    return 1e18 * np.sum((p[0] * np.exp(-p[1] * t) - 3e-9 * np.exp(-4e-7 * t)) ** 2)


NANO = np.array([1e-9, 1])
ANSWERS = {
    "a tiny variable": (
        U(lambda x: rosen(x / NANO), NANO * [-1.2, 1], lambda x: rosen_der(x / NANO) / NANO),
        NANO,
    ),
    "a tiny variable from zero": (U(lambda x: bowl(x / NANO), [0, 0]), NANO * [2, -0.5]),
    "a huge variable from zero": (U(lambda x: bowl(x * NANO), [0, 0]), [2e9, -0.5]),
    "a faint decay": (U(fit_to_decay, [1e-9, 1e-6]), [3e-9, 4e-7]),
    "a line through dates": (U(fit_to_dates, [0, 0]), [-1.6e9 / 86400, 1 / 86400]),
    "a stiff penalty": (U(tied(1e9), [4, 4]), [0.125] * 2),
    "a stiffer one": (U(tied(1e16), [4, 4]), [0.125] * 2),
    "a minimum at 7e24": (U(lambda x: (x[0] - 7e24) ** 2, [1], lambda x: 2 * (x - 7e24)), [7e24]),
    "a rounded result": (U(lambda x: single(bowl(x) + 300), [0, 0]), [2, -0.5]),
    "a large offset": (U(lambda x: (bowl(x) + 1e12) - 1e12, [0, 0]), [2, -0.5]),
    "a saddle point": (U(lambda x: (x[0] - 1) ** 2 + np.cos(x[1]) ** 2 - 1, [3, 0]), None),
}
HARDER = {
    "a rounded argument": (U(lambda x: float(rosen(x.astype("f4"))), [-1.2, 1]), [1, 1]),
    "a rounded gradient": (U(rosen, [-1.2, 1], lambda x: rosen_der(x.astype("f4"))), [1, 1]),
    "a rounded term": (U(lambda x: single(bowl(x) + 9) + 1e-6 * x @ x, [0, 0]), [2, -0.5]),
    "noise": (U(lambda x: bowl(x) + 1e-6 * jitter(x), [0, 0]), [2, -0.5]),
    "a valley among 60 variables": (U(tied(1e10), np.full(60, 4)), [0.125] * 60),
    "a maximum": (U(lambda x: np.cos(x).sum() / 2, [0, 0]), None),
    "a maximum of 99": (U(lambda x: np.cos(x).mean(), [0] * 99, lambda x: -np.sin(x) / 99), None),
    "a saddle between the axes": (U(lambda x: (x.prod() - 1) ** 2 - 1, [0, 0]), None),
    "one of third order": (U(lambda x: (x.prod() + 1) ** 2 - 1, [0, 0, 0]), None),
    "an inflection": (U(lambda x: 4 * x[0] ** 3 + 3 * x[0] ** 4, [0]), None),
    "a plane of minima": (U(lambda x: (x.sum() - 1) ** 2 - 1, [1, 2, 3]), None),
    "a circle of them": (U(lambda x: (x @ x - 1) ** 2 - 1, [1, 2]), None),
    "an unused variable": (U(lambda x: (x[0] - 1) ** 2 - 1, [3, 2]), None),
    "a dead zone": (U(lambda x: np.sum(np.maximum(abs(x) - 1, 0) ** 2) - 1, [3, -0.5]), None),
}


@each_method
@pytest.mark.parametrize("name", [*ANSWERS, *(pytest.param(name, marks=slow) for name in HARDER)])
def test_it_finds_the_answer(name, method):
    """Where the answer is not unique, the least value is −1."""
    problem, best = (ANSWERS | HARDER)[name]
    run = bl.solve(problem, method)
    assert run.status == "converged"
    if best is None:
        assert run.objective == approx(-1, abs=1e-10)
    else:
        assert run.x == approx(best, rel=1e-4, abs=0)
    assert problem.optimality(problem.x0).residual > 1e-3


@each_method
@pytest.mark.parametrize("origin", [1e4, 1e8])
def test_a_far_origin_does_not_loosen_the_check(origin, method):
    run = bl.solve(U(lambda x: rosen(x - origin), np.array([-1.2, 1]) + origin), method)
    assert (run.status, run.x - origin) == ("converged", approx([1, 1], abs=1e-4))


@slow
@each_method
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(("power", "constant"), [(2, 0), (4, 0), (4, 1), (8, 0), (8, 1)])
def test_flat_minima_and_those_at_zero(power, constant, given, method):
    grad = (lambda x: power * (x - [0, 2]) ** (power - 1)) if given else None
    run = bl.solve(U(lambda x: np.sum((x - [0, 2]) ** power) + constant, [1, 1.3], grad), method)
    assert (run.status, run.objective) == ("converged", approx(constant, abs=1e-13))


@slow
@each_method
@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x: np.exp(-x[0]) + x[1] ** 2, "levels off"),
        (lambda x: 1 + np.exp(-x[0]) + x[1] ** 2, "levels off"),
        (lambda x: 1 + np.exp(-x.sum()) + (x[0] - x[1]) ** 2, "levels off"),
        (lambda x: single(rosen(x) + 1e8), "noise of about"),
        (lambda x: rosen(x) + 0.01 * jitter(x), "noise of about"),
    ],
)
def test_without_a_minimum_in_sight_it_says_why(f, words, method):
    run = bl.solve(problem := U(f, [0, 1]), method, max_iterations=400)
    assert run.status in ("stalled", "limit")
    assert words in problem.optimality(run.x).reason


@each_method
def test_the_message_admits_what_noise_could_hide(method):
    assert "noise" in bl.solve(U(lambda x: single(rosen(x) + 1), [-1.2, 1]), method).message
    assert "noise" not in bl.solve(U(rosen, [-1.2, 1]), method).message


def gutter(x):
    return (x[0] - x[1]) ** 2 - x.sum()


@each_method
def test_a_gutter_has_no_minimum_however_far_out(method):
    assert bl.solve(U(gutter, [0, 0]), method).status in ("unbounded", "diverged")
    for grad in (None, lambda x: 2 * (x[0] - x[1]) * np.array([1, -1]) - 1):
        problem = U(gutter, [0, 0], grad)
        assert min(problem.optimality([10.0**k] * 2).residual for k in range(0, 40, 3)) > 1e-6


@pytest.mark.parametrize("as_published", [False, True])
@pytest.mark.parametrize("f", [lambda x: (x[0] / 1e40 - 2) * x[0], lambda x: 1 / (1 + x[0] ** 2)])
def test_a_function_with_a_floor_is_never_unbounded(f, as_published):
    run = bl.solve(U(f, [1]), "liu-storey", as_published=as_published, max_iterations=200)
    assert run.status != "unbounded"


def test_a_gradient_that_vanishes_in_the_wrong_place_is_found_out():
    found = U(bowl, [0, 0], lambda x: bowl_slope(x - 1)).optimality([3, 0.5])
    assert found.residual > 1e-3 and "check_gradient" in found.reason


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("error", [1e-3, 1e-6])
def test_the_residual_is_the_error_in_x_even_along_a_valley(error, given):
    def grad(x):
        return bowl_slope(x) + 2e10 * (x[0] - x[1]) * np.array([1, -1])

    problem = U(tied(1e10), [4, 4], grad if given else None)
    assert problem.optimality([0.125 * (1 + error)] * 2).residual == approx(error, rel=0.05)


def test_a_valley_may_leave_a_bound_and_f_is_never_called_beyond_one():
    seen = []
    problem = U(lambda x: seen.append(np.abs(x).max()) or tied(1e13)(x), [4, 4], bounds=(-4, 4))
    assert problem.optimality([4, 4]).residual > 0.1
    run = bl.solve(problem)
    assert (run.status, run.x) == ("converged", approx([0.125] * 2))
    assert max(seen) == 4


@slow
def test_local_functions_are_scaled_too():
    units = 10 ** np.random.default_rng(0).uniform(-8, 8, 12)

    def chain(y):
        return np.sum(np.diff(y) ** 2) + np.sum((y - 1) ** 2)

    def local(block):
        needs = np.arange(max(block[0] - 1, 0), min(block[-1] + 2, 12))
        return needs, lambda x: chain(x / units[needs])

    run = bl.solve(U(lambda x: chain(x / units), np.zeros(12), local=local), blocks=3)
    assert (run.status, run.x / units) == ("converged", approx(1))


@slow
@each_method
@pytest.mark.parametrize("kind", ["plain", "units", "single"])
def test_many_variables_cost_the_check_few_gradients(kind, method):
    band = bl.pentadiagonal(3000)
    units = 10 ** np.random.default_rng(0).uniform(-8, 8, 3000) if kind == "units" else 1.0
    precision = "f4" if kind == "single" else float

    def grad(x):
        return band.grad((x / units).astype(precision)).astype(precision) / units

    problem = U(lambda x: band.f(x / units), band.x0, grad)
    run = bl.solve(problem, method)
    assert run.status == "converged"
    assert np.abs(band.grad(run.x / units)).max() < (1e-4 if kind == "single" else 1e-6)
    before = problem.f.calls + problem.grad.calls
    problem.optimality(run.x)
    assert problem.f.calls + problem.grad.calls - before < 300


@slow
def test_the_nodes_share_the_check_and_have_the_same_iterates():
    problem = U(tied(1e10), np.full(44, 4))
    alone, team = bl.solve(problem), bl.solve(problem, blocks=4)
    assert (team.status, team.x.tolist()) == ("converged", alone.x.tolist())
    assert max(team.details["evaluations"]) < 0.3 * alone.details["evaluations"][0]


@slow
@each_method
def test_the_check_does_not_take_over_from_the_method(method):
    problem = U(lambda x: (1 - x[0]) ** 2 + 1e18 * (x[1] - x[0] ** 2) ** 2, [-1, 1])
    run = bl.solve(problem, method, max_iterations=40)
    assert run.status != "converged"
    assert 0 < run.details["resumptions"] <= 8 + run.iterations // 10
    published = bl.solve(U(tied(1e9), [4, 4]), method, as_published=True, max_iterations=40)
    assert published.details["resumptions"] == 0


def test_a_constrained_saddle_point_and_a_valley_are_refuted():
    ring = bl.Constrained(lambda x: x[0] ** 2 + 4 * x[1] ** 2, lambda x: 1 - x @ x, [0, 2])
    assert ring.optimality([1, 0], [1]).residual < 1e-9 < 0.01 < ring.optimality([0, 1], [4]).dual
    valley = bl.Constrained(tied(1e10), lambda x: x[0] - 4, [4, 4])
    for x, u in ([4, 4], 0), ([4, 4 - 1e-9], 16), ([3, 3], 0):
        assert valley.optimality(x, [u]).residual > 0.1


def test_a_huge_variable_does_not_excuse_a_violation():
    problem = bl.Constrained(lambda x: x @ x, lambda x: [1e-6 - x[0], 1e12 - x[1]], [0, 0])
    found = problem.optimality([0, 1e12], [0, 2e12])
    assert found.primal > 0.1 and "Constraint 0 is violated" in found.reason


def test_constraints_that_meet_at_a_sharp_angle_are_judged_by_their_corner():
    def g(x):
        return [x[1] - 1 - 1e-6 * (x[0] - 1), 1 - x[1] - 1e-6 * (x[0] - 1)]

    problem = bl.Constrained(lambda x: x[0], g, [3, 0])
    assert problem.optimality([1 - 1e-3, 1], [5e5, 5e5]).residual > 1e-4


@slow
@pytest.mark.parametrize(
    "f",
    [lambda x: single(bowl(x) + 100), lambda x: bowl(x) + 1e12, lambda x: 1e-12 * bowl(x)],
)
def test_constraints_with_a_coarse_or_tiny_objective(f):
    run = bl.solve(bl.Constrained(f, lambda x: x.sum() - 0.5, [0, 0]))
    assert (run.status, run.x) == ("converged", approx([1.25, -0.75], abs=1e-3))


def test_check_gradient_blames_neither_tiny_variables_nor_single_precision():
    def scaled(wrong):
        return lambda x: wrong * rosen_der(x / NANO) / NANO

    for f in (lambda x: rosen(x / NANO), lambda x: single(rosen(x / NANO))):
        assert U(f, NANO * [-1.2, 1], scaled(1)).check_gradient().agrees
        check = U(f, NANO * [-1.2, 1], scaled(np.array([1.1, 1]))).check_gradient()
        assert (check.agrees, check.variable) == (False, 0)
