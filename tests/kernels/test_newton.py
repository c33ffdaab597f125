"""Each compiled loop against dense NumPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from blockpar_lab.kernels import newton
from blockpar_lab.kernels.compiled import Rows

SEEDS = pytest.mark.parametrize("seed", range(5))


@SEEDS
def test_the_sums_along_a_line_are_a_slope_its_derivative_and_its_integral(seed):
    random = np.random.default_rng(seed)
    aim, pull = random.normal(size=(2, 40))
    weight, lower = random.uniform(0.1, 3, 40), random.choice([-np.inf, -0.5, 0.4], 40)
    upper = random.choice([0.4, 1.0, np.inf], 40)

    def slope(tau):
        return pull @ ((aim + tau * weight * pull).clip(lower, upper) - aim.clip(lower, upper))

    taus = np.linspace(0, 1.3, 4001)
    integral = np.trapezoid([slope(tau) for tau in taus], taus)
    expected = slope(1.3), (slope(1.3 + 1e-7) - slope(1.3)) / 1e-7, integral
    assert newton.along(aim, pull, weight, lower, upper, 1.3) == approx(expected, rel=1e-5)


@SEEDS
@pytest.mark.parametrize("half", [False, True])
def test_held_rows_of_h(seed, half):
    random = np.random.default_rng(seed)
    A, weights = (
        random.normal(size=(7, 12)) * (random.random((7, 12)) < 0.5),
        random.normal(size=12),
    )
    v, whole, product = random.normal(size=7), A * weights @ A.T, np.zeros(7)
    for rows in ([0, 3, 4], [1, 2, 5, 6]):
        expected = [whole[i, : i + 1] if half else whole[i] for i in rows]
        starts, H = np.full(7, -1), np.zeros(sum(map(len, expected)))
        starts[rows] = np.cumsum([0, *map(len, expected[:-1])])
        newton.add_columns(H, starts, Rows.of(sparse.csc_array(A)), weights, half)
        assert approx(np.concatenate(expected)) == H
        product += (
            newton.half_product(H, starts, v)
            if half
            else np.bincount(rows, H.reshape(-1, 7) @ v, 7)
        )
    assert product == approx(whole @ v)


@SEEDS
def test_the_fill_is_that_of_a_real_factor(seed):
    random = np.random.default_rng(seed)
    B = random.uniform(1, 2, (30, 30)) * (random.random((30, 30)) < 0.05)
    H = B @ B.T + np.eye(30)
    counts = newton.cholesky_counts(Rows.of(sparse.csr_array(H)))
    assert counts.tolist() == np.count_nonzero(np.linalg.cholesky(H), axis=0).tolist()
