"""The estimate of a function's noise, and the finite differences that are fitted to it."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen, rosen_der

from blockpar_lab.problems.derivatives.noise import noise_level
from blockpar_lab.problems.derivatives.stencils import Probe, axis_stencils

X, ONES = np.array([-1.2, 0.7]), np.ones(2)
UNIFORM = 12**-0.5  # the standard deviation of rounding to whole numbers


def noise_of(f, x=X):
    return noise_level(Probe(f, np.shape(f(x))), x, f(x), ONES)


@pytest.mark.parametrize(
    ("f", "level"),
    [
        (lambda x: rosen(x) + 1e-7 * np.random.default_rng(x.view(np.uint32)).normal(), 1e-7),
        (lambda x: round(rosen(x), 3), 1e-3 * UNIFORM),
        (lambda x: float(np.float32(rosen(x) + 1024)), 2.0**-13 * UNIFORM),
        (lambda x: (rosen(x) + 2.0**40) - 2.0**40, 2.0**-12 * UNIFORM),
        (lambda x: round(rosen(x), 5) + x @ x, 1e-5 * UNIFORM),
    ],
)
def test_the_estimate_is_within_a_factor_of_three(f, level):
    assert level / 3 < noise_of(f) < 3 * level


def test_each_entry_has_its_own_noise():
    fine, coarse, constant = noise_of(lambda x: np.array([x[0] ** 3, round(x[1], 4), 0]))
    assert (fine < 1e-14, 1e-5 < coarse < 1e-4, constant) == (True, True, 0)


def test_the_shape_of_f_is_not_taken_for_noise():
    assert noise_of(lambda x: np.sum(np.maximum(abs(x) - 2, 0) ** 2)) < 1e-15
    assert noise_of(lambda x: 1e7 + np.hypot(1, 1e6 * x[0]), np.zeros(2)) < 1e-7


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("constant", "accuracy"), [(0, 1e-8), (1e10, 1e-3)])
def test_slopes_lie_within_their_errors_whatever_the_guess(unit, constant, accuracy):
    f, x = Probe(lambda x: rosen(X + x / unit) + constant), np.zeros(2)
    stencils = axis_stencils(f, x, f(x), noise_level(f, x, f(x), ONES), ONES)
    for stencil, slope in zip(stencils, rosen_der(X) / unit, strict=True):
        error = stencil.error / stencil.step
        assert abs(stencil.first / stencil.step - slope) <= error <= accuracy * abs(slope)


def test_a_probe_extrapolates_beyond_the_bounds_and_is_nan_if_they_are_too_close():
    def f(x):
        assert np.all((x >= 0) & (x <= 1))
        return x[0] ** 2 + 3 * x[0] * x[1]

    probe = Probe(f, (), np.zeros(2), ONES)
    assert probe(np.array([-0.1, 1.2])) == approx(0.01 - 0.36)
    assert np.isnan(probe(np.array([2.0, 0])))
