import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from blockpar_lab.kernels import plain
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.pcg import add_rows, multiply, pcg

seeds = st.integers(0, 10**6)


class Subproblem:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        m = random.integers(1, 10)
        self.A = random.standard_normal((m, 3 * m)) * (random.random((m, 3 * m)) < 0.6)
        self.w, self.shift = random.uniform(0.5, 2, 3 * m), random.uniform(0.1, 1, m)
        self.G = self.A * self.w @ self.A.T + np.diag(self.shift)
        self.signed = random.random(m) < 0.7
        self.z = random.random(m) * (random.random(m) < 0.5)
        self.r = 5 * random.standard_normal(m)

    def compiled(self, tol, steps_per_call=1000, factored=True):
        m = self.z.size
        z, r, p, free = self.z.copy(), self.r.copy(), np.zeros(m), np.zeros(m, bool)
        explicit = (self.G - np.diag(self.shift)) / 3, np.full(m, 3.0)
        A, w = (self.A, self.w) if factored else explicit
        G = Rows.of(sparse.csr_array(A)), factored, w, self.shift, 1 / np.diag(self.G)
        total, ended = 0, False
        while not ended:
            steps, _, ended = pcg(*G, self.signed, np.full(m, tol), z, r, p, free, steps_per_call)
            total += steps
        return z, r, total


@given(seeds, st.sampled_from([1.0, 1e-2, 1e-6]), st.booleans())
def test_the_kernel_takes_the_steps_of_its_plain_twin(seed, tol, factored):
    case = Subproblem(seed)
    expected, expected_steps = plain.pcg(
        case.G, case.signed, np.full(case.z.size, tol), case.z, case.r
    )
    z, r, steps = case.compiled(tol, factored=factored)
    assert steps == expected_steps
    assert z == pytest.approx(expected, abs=1e-9)
    assert r == pytest.approx(case.r - case.G @ (z - case.z), abs=1e-9)


@given(seeds)
def test_the_kernel_agrees_with_bounded_least_squares(seed):
    case = Subproblem(seed)
    L = np.linalg.cholesky(case.G)
    target = np.linalg.solve(L, case.r + case.G @ case.z)
    bounds = np.where(case.signed, 0, -np.inf), np.inf
    expected = optimize.lsq_linear(L.T, target, bounds, method="bvls", tol=1e-14).x
    z = case.compiled(1e-11)[0]
    assert z == pytest.approx(expected, abs=1e-8)
    assert np.all(z[case.signed] >= 0)


@given(seeds)
def test_pausing_after_every_step_changes_nothing(seed):
    case = Subproblem(seed)
    at_once, in_pieces = case.compiled(1e-9), case.compiled(1e-9, steps_per_call=1)
    assert np.array_equal(at_once[0], in_pieces[0])
    assert at_once[2] == in_pieces[2]


def test_an_unbounded_subproblem_ends_with_finite_values():
    A = Rows.of(sparse.csr_array([[1.0], [-1.0]]))
    z, r, p, free = np.zeros(2), np.ones(2), np.zeros(2), np.zeros(2, bool)
    G = A, True, np.ones(1), np.zeros(2), np.ones(2)
    assert pcg(*G, np.ones(2, bool), np.full(2, 1e-9), z, r, p, free, 100)[2]
    assert np.isfinite(z).all()


@given(seeds)
def test_sparse_products_match_dense_ones(seed):
    case = Subproblem(seed)
    rows = Rows.of(sparse.csr_array(case.A))
    product, total = np.empty(case.z.size), case.w.copy()
    multiply(rows, case.w, product)
    touched = add_rows(rows, case.z, total)
    assert product == pytest.approx(case.A @ case.w)
    assert total == pytest.approx(case.w + case.A.T @ case.z)
    assert touched == np.count_nonzero(case.A[case.z != 0])
