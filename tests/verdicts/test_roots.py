"""A nonlinear system converges only where it has a root."""

import mgh
import numpy as np
import pytest
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.problems.algebra.ordering import Cost
from blockpar_lab.problems.checks import root as root_check


def lines(gap):
    return lambda x: [0.2 * x[0] + 0.6 * x[1] - 1, 0.3 * x[0] + 0.9 * x[1] - 1.5 - gap]


ROOTS = {
    "a tiny one": (lambda x: [x[0] - 2, (1e10 * x[1]) ** 2 - 9], [1, 1e-10], [2, 3e-10]),
    "tiny, from afar": (lambda x: (1e15 * x) ** 2 - 4, [1], [2e-15]),
    "a huge one": (lambda x: x - 6e23, [1], [6e23]),
    "a double one": (lambda x: (x - 1) ** 2, [2, 3], [1, 1]),
    "a kink": (lambda x: abs(x - 1), [2.5], [1]),
    "tiny values": (lambda x: 1e-200 * (x**2 - 4), [1, 3], [2, 2]),
    "single precision": (lambda x: np.float32(x) ** 2 - np.float32(2), [1, 3], [2**0.5] * 2),
    "an offset": (lambda x: (x**2 - 4 + 1e10) - 1e10, [1, 3], [2, 2]),
}


@pytest.mark.parametrize("name", ROOTS)
def test_a_hard_root_is_found(name):
    f, x0, root = ROOTS[name]
    run = bl.solve(bl.NonlinearSystem(f, x0))
    assert run.status == "converged"
    assert run.x == approx(root, rel=2e-6, abs=0)


@pytest.mark.parametrize("f", [np.sin, np.square, np.sqrt, lambda x: np.exp(x) - 1])
def test_a_root_at_zero_is_found(f):
    run = bl.solve(bl.NonlinearSystem(f, [0.7]))
    assert (run.status, run.x) == ("converged", approx([0], abs=1e-6))


def test_a_far_origin_does_not_loosen_the_check():
    run = bl.solve(bl.NonlinearSystem(lambda x: np.sin(x - 1e8) - 0.5, [1e8]))
    assert (run.status, run.x - 1e8) == ("converged", approx([np.pi / 6], abs=1e-4))


@pytest.mark.parametrize(
    ("f", "x0", "x"),
    [
        (lines(1), [0, 0], [3e10, -1e10]),
        (lines(1), [0, 0], [3e17, -1e17]),
        (lambda x: x**2 + 1e-20, [1], [1e-11]),
        (lambda x: (x - 1) ** 2 + 1e-13, [2], [1]),
        (lambda x: (1e15 * x) ** 2 - 4, [1], [1e-9]),
        (lambda x: np.exp(-x), [1], [60]),
        (lambda x: x * np.exp(-x), [2], [900]),
        (lambda x: np.tanh(x) - 1, [1], [30]),
        (lambda x: 1 / x, [1], [1e30]),
        (lambda x: x + np.sign(x - 1) - 1.3, [2], [1 + 1e-15]),
        (lambda x: (x**2 - 2 + 1e15) - 1e15, [1], [1.42]),
    ],
)
def test_a_point_that_only_looks_like_a_root_is_refuted(f, x0, x):
    found = bl.NonlinearSystem(f, x0).optimality(x)
    assert found.residual > 1e-3 and found.reason


@pytest.mark.parametrize("blocks", [1, 2])
def test_parallel_lines_meet_only_if_they_are_the_same(blocks):
    apart, same = (
        bl.solve(bl.NonlinearSystem(lines(k), [0.3, 0.2]), blocks=blocks) for k in (1, 0)
    )
    assert (apart.status, same.status) == ("stalled", "converged")
    assert lines(0)(same.x) == approx([0, 0], abs=1e-8)


def test_a_jacobian_that_is_far_too_large_does_not_make_the_error_look_small():
    problem = bl.NonlinearSystem(lambda x: x**2 - 2, [1], lambda x: 2e12 * x)
    assert problem.optimality([1.5]).residual > 1e-3


def test_a_large_system_is_checked_through_its_local_functions():
    plate, calls = bl.bratu(21), []

    def counted(u):
        calls.append(1)
        return plate.f(u)

    problem = bl.NonlinearSystem(counted, plate.x0, local=lambda block: plate.local(block)[:2])
    x = bl.solve(plate, blocks=1).x
    assert problem.optimality(x).residual < 1e-10 < problem.optimality(1.00001 * x).residual
    assert len(calls) < 2 * x.size


def test_a_jacobian_that_is_too_large_to_factorise_is_still_checked(monkeypatch):
    monkeypatch.setattr(root_check, "budget", lambda J: Cost(0, 0))
    plate = bl.bratu(20)
    run = bl.solve(plate, blocks=1)
    assert run.status == "converged"
    assert plate.optimality(1.00001 * run.x).residual > 1e-9


@pytest.mark.parametrize("name", [name for name, known in mgh.PROBLEMS.items() if known.square])
@pytest.mark.parametrize(
    ("factor", "blocks"),
    [
        pytest.param(1, 1, marks=pytest.mark.slow),
        *(pytest.param(*case, marks=pytest.mark.full) for case in [(1, 2), (10, 1), (100, 1)]),
    ],
)
def test_the_systems_of_more_garbow_and_hillstrom_get_true_verdicts(name, factor, blocks):
    known = mgh.PROBLEMS[name]
    run = bl.solve(bl.NonlinearSystem(known.residuals, factor * known.x0), blocks=blocks)
    if run.status == "converged":
        step = np.linalg.lstsq(known.jacobian(run.x), known.residuals(run.x))[0]
        assert np.all(abs(step) <= 2e-6 * abs(run.x) + 1e-6 * (abs(run.x) < 1e-5))
        assert abs(known.residuals(run.x)).max() < 1e-7
    else:  # from the usual start, Newton's method fails only at a local minimum of ‖f‖
        assert (factor, blocks) != (1, 1) or name in ("freudenstein_roth", "chebyquad")
