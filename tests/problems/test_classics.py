"""The ten test functions against the paper's appendix, and the check of a gradient."""

import pickle

import numpy as np
import pytest
from numpy import exp, tan
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.problems.examples.classics import CLASSICS
from blockpar_lab.problems.functions import Function


def grouped(size, term):
    return lambda x: sum(term(*x[k : k + size]) for k in range(0, len(x), size))


def generalized_tridiagonal(x):
    y = [0, *x, 0]
    terms = ((3 - 2 * y[i]) * y[i] - y[i - 1] - y[i + 1] + 1 for i in range(1, len(x) + 1))
    return 1 + sum((r * r) ** (7 / 6) for r in terms)


# These take complex numbers too, which gives derivatives that are free of rounding.
FORMULAS = {
    "beale": grouped(
        2,
        lambda a, b: sum((c - a * (1 - b**k)) ** 2 for k, c in [(1, 1.5), (2, 2.25), (3, 2.625)]),
    ),
    "brown": lambda x: (
        sum(x[::2] - 3) ** 2
        + 1e-4 * grouped(2, lambda a, b: (a - 3) ** 2 - (a - b) + exp(20 * (a - b)))(x)
    ),
    "cragg-levy": grouped(
        4,
        lambda a, b, c, d: (
            (exp(a) - b) ** 4 + 100 * (b - c) ** 6 + tan(c - d) ** 4 + a**8 + (d - 1) ** 2
        ),
    ),
    "generalized-tridiagonal": generalized_tridiagonal,
    "penalty-1": lambda x: 1e-5 * sum((x - 1) ** 2) + (sum(x**2) - 0.25) ** 2,
    "penalty-2": lambda x: sum((x - 1) ** 2) + 1e-3 * (sum(x**2) - 0.25) ** 2,
    "powell": grouped(
        4,
        lambda a, b, c, d: (
            (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        ),
    ),
    "rosenbrock": grouped(2, lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2),
    "tridiagonal": lambda x: sum(i * (2 * x[i - 1] - x[i - 2]) ** 2 for i in range(2, len(x) + 1)),
    "wood": grouped(
        4,
        lambda a, b, c, d: (
            100 * (b - a**2) ** 2
            + (1 - a) ** 2
            + 90 * (d - c**2) ** 2
            + (1 - c) ** 2
            + 10 * (b + d - 2) ** 2
            + 0.1 * (b - d) ** 2
        ),
    ),
}
STARTS = {
    "beale": [1] * 8,
    "brown": [0, -1] * 4,
    "cragg-levy": [1] + [2] * 7,
    "generalized-tridiagonal": [-1] * 8,
    "penalty-1": range(1, 9),
    "penalty-2": range(1, 9),
    "powell": [3, -1, 0, 3] * 2,
    "rosenbrock": [-1.15, 1, -1.1, 1, -1.05, 1, -1, 1],
    "tridiagonal": [1] * 8,
    "wood": [-3, -1] * 4,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_function_gradient_and_start_are_the_papers(name):
    assert bl.example(name, size=8).x0 == approx(list(STARTS[name]))
    random = np.random.default_rng(0)
    for n in (max(CLASSICS[name].group, CLASSICS[name].least), 12, 68):
        problem, x = bl.example(name, size=n), random.uniform(-0.6, 0.6, n)
        assert problem.objective(x) == approx(FORMULAS[name](x), rel=1e-12)
        slopes = [FORMULAS[name](x + 1e-30j * axis).imag / 1e-30 for axis in np.eye(n)]
        assert problem.grad(x) == approx(slopes, rel=1e-10)


def test_the_compiled_loop_equals_the_plain_one_and_travels_by_number():
    f, random = bl.example("wood", size=4000).f, np.random.default_rng(1)
    x, axes, steps = random.normal(size=4000), random.permutation(4000)[:600], random.random(600)
    plain, stops = Function("f", lambda x: f.call(x), (), 1), []
    shipped = pickle.loads(sent := pickle.dumps(f))
    found = shipped.along_axes(x, axes, steps, lambda: stops.append(1))
    assert found.tolist() == plain.along_axes(x, axes, steps, lambda: None).tolist()
    assert (shipped.calls, plain.calls, len(stops)) == (600, 600, 2)
    assert len(sent) < 400


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [
        ("wood", 10, "multiple of 4; got 10. Try 12"),
        ("beale", 2.0, "size must be a whole number"),
        ("tridiagonal", 1, "at least 2"),
        ("QP11", 8, "QP11 has a fixed size"),
    ],
)
def test_a_bad_size_is_refused(name, size, cause):
    with pytest.raises(ValueError, match=cause):
        bl.example(name, size=size)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_right_gradient_agrees(name):
    for size in (4, 800):
        assert bl.example(name, size=size).check_gradient().agrees


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_slip_of_a_thousandth_in_one_entry_is_found(scale):
    right, slip = bl.example("wood", size=40), np.where(np.arange(40) == 17, 1.001, 1)
    wrong = bl.Unconstrained(
        lambda x: scale * right.f(x), right.x0, lambda x: scale * slip * right.grad(x)
    )
    check = wrong.check_gradient()
    assert (check.agrees, check.variable) == (False, 17)
    assert check.given / check.estimated == approx(1.001, abs=1e-6)


def test_the_check_looks_beside_a_start_that_hides_the_mistake():
    problem = bl.Unconstrained(lambda x: x @ x, [0, 0], grad=lambda x: x)
    assert problem.check_gradient([0, 0]).agrees
    assert not problem.check_gradient().agrees
    with pytest.raises(ValueError, match="no gradient to check"):
        bl.Unconstrained(np.sum, [0]).check_gradient()
