"""Algorithm BP as the paper has it."""

import numpy as np
import pytest
from oracle import dense_dual, small_staircase
from scipy import optimize, sparse

import blockpar_lab as bl

PROBLEM = small_staircase()
QP12 = bl.example("QP12")


def dense_iterate(problem, splitting, omega, iterations):
    """The splitting method of section 2, with M formed and each subproblem solved by SciPy."""
    M, q = dense_dual(problem)
    B = M * (problem.row_blocks == problem.row_blocks[:, None])
    identity = np.eye(q.size)
    G = {
        "block": B / omega,
        "shifted": B + identity / omega,
        "regularised": (B + identity) / omega,
        "jacobi": np.diag(np.diag(M)) / omega,
    }[splitting]
    L, z = np.linalg.cholesky(G), np.zeros(q.size)
    for _ in range(iterations):
        z = optimize.nnls(L.T, -np.linalg.solve(L, (M - G) @ z + q))[0]
    return z


@pytest.mark.parametrize("protocol", ["overlapped", "naive", "serial"])
@pytest.mark.parametrize("splitting", ["block", "shifted", "regularised", "jacobi"])
def test_iterates_match_the_dense_formulas(splitting, protocol):
    options = {"splitting": splitting, "protocol": protocol, "inner": "fixed", "tol": 1e-13}
    run = bl.solve(PROBLEM, blocks=4, omega=0.7, as_published=True, max_iterations=3, **options)
    z = dense_iterate(PROBLEM, splitting, 0.7, 3)
    assert run.multipliers == pytest.approx(z, abs=1e-9)
    assert run.x == pytest.approx(-(PROBLEM.A.T @ z + PROBLEM.c) / PROBLEM.d, abs=1e-9)


def test_qp12_converges_in_about_thirty_iterations():
    run = bl.solve(QP12, "block-cg", blocks=8, omega=1.0, as_published=True)
    assert run.status == "converged"
    assert 24 <= run.iterations <= 36


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("omega", [1.4, 1.9, 50, 1e8])
def test_qp12_diverges_quietly_from_omega_1_4(omega):
    run = bl.solve(QP12, "block-cg", blocks=8, omega=omega, as_published=True)
    assert run.status == "diverged"
    assert "smaller ω" in run.message
    assert np.isfinite(run.x).all()


def test_under_rule_5_2_the_first_iteration_does_nothing():
    history = bl.solve(QP12, blocks=8, as_published=True).history
    assert history[1].inner_iterations == 0
    assert history[1].residual == history[0].residual
    assert history[2].residual < history[1].residual


@pytest.mark.parametrize("as_published", [True, False])
@pytest.mark.parametrize(
    "change", [{"workers": 2}, {"workers": 1}, {"protocol": "naive"}, {"protocol": "serial"}]
)
def test_who_does_the_work_does_not_change_the_iterates(change, as_published):
    options = {"blocks": 4, "as_published": as_published, "max_iterations": 6}
    usual, changed = bl.solve(PROBLEM, **options), bl.solve(PROBLEM, **options, **change)
    assert changed.x == pytest.approx(usual.x, abs=1e-9)
    assert changed.inner_iterations == usual.inner_iterations


def test_sparse_messages_carry_only_the_columns_that_a_worker_touches():
    dense, thin = (bl.solve(PROBLEM, as_published=True, sparse_messages=on) for on in (False, True))
    assert np.array_equal(dense.x, thin.x)
    touched = np.unique(PROBLEM.A[PROBLEM.row_blocks == 0].indices).size
    first_sizes = [run.trace.messages[0].nbytes for run in (dense, thin)]
    assert first_sizes == [8 * (PROBLEM.c.size + 1), 8 * (touched + 1)]


def test_the_master_tests_while_workers_solve_only_in_the_overlapped_protocol():
    def overlaps(protocol):
        on = bl.Simulator("cm5")
        phases = bl.solve(QP12, blocks=2, as_published=True, protocol=protocol, on=on).trace.phases
        solves = [span for span in phases if span.name == "solve block"]
        tests = [span for span in phases if span.name == "test"]
        return [any(s.start < t.end and t.start < s.end for s in solves) for t in tests]

    assert all(overlaps("overlapped"))
    assert not any(overlaps("naive"))


def test_a_dense_column_does_not_make_the_method_form_m():
    # M would have 10¹⁰ entries.
    rows = 100_000
    A = sparse.hstack([np.ones((rows, 1)), sparse.eye_array(rows)])
    equal = np.ones(rows, dtype=bool)
    problem = bl.SeparableQP(np.ones(rows + 1), np.zeros(rows + 1), A, np.ones(rows), equal)
    run = bl.solve(problem, "block-cg", blocks=2)
    assert run.status == "converged"
    assert run.x[0] == pytest.approx(rows / (rows + 1))
