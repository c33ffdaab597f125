"""Warm starts of block-cg, sor and newton."""

from dataclasses import replace

import numpy as np
import pytest
from disguised_programs import in_other_units
from oracle import (
    clarabel_answer,
    dense_dual,
    highs_answer,
    least_norm_answer,
    random_lcp,
    random_lp,
    random_qp,
    small_staircase,
    with_a_contradiction,
)
from public_data import public_problem
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.methods.newton.options import LAYOUTS

QP, LP, LCP = ("block-cg", "sor", "newton"), ("sor", "newton"), ("block-cg", "sor")


def solve(problem, method, seed, **options):
    blocks = min(1 + seed % 2, problem.rows, problem.variables)
    return bl.solve(problem, method, blocks=blocks, **options)


def assert_restarts(problem, method, start, **options):
    again = bl.solve(problem, method, start=start, **options)
    assert (again.status, again.iterations <= 2) == ("converged", True)
    x = getattr(start, "x", start)
    assert again.x == approx(x, rel=1e-6, abs=1e-6 * np.abs(x).max())
    assert np.array_equal(again.options["start"], x)
    return again


@pytest.mark.parametrize("seed", range(8))
def test_a_restart_from_a_solution_needs_at_most_two_iterations(seed):
    for problem, methods in (
        (random_qp(seed), QP),
        (random_lp(seed), LP),
        (random_lcp(seed)[0], LCP),
    ):
        if seed % 2:
            problem = in_other_units(problem, np.random.default_rng(seed))[0]
        for method in methods:
            run = bl.solve(problem, method, blocks=1, max_iterations=2000)
            for start in (run, run.x) if run.status == "converged" else ():
                assert_restarts(problem, method, start, blocks=min(2, problem.rows, run.x.size))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *(("block-cg", {"protocol": name}) for name in ("naive", "asynchronous", "serial")),
        ("sor", {"protocol": "asynchronous"}),
        *(("newton", {"layout": layout}) for layout in LAYOUTS),
        *((method, {"workers": 2}) for method in QP),
        *((method, {"as_published": True}) for method in QP),
    ],
    ids=str,
)
def test_every_form_starts_from_the_run_of_another(method, options):
    problem = small_staircase()
    run = bl.solve(problem, "newton")
    assert_restarts(problem, method, run, blocks=4, **options)
    nearby = problem.replace(c=problem.c * 1.0001)
    cold, warm = (bl.solve(nearby, method, blocks=4, start=s, **options) for s in (None, run))
    assert warm.iterations < cold.iterations
    assert warm.x == approx(clarabel_answer(nearby)[0], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "recipe", "sc50b", "HS118", "AUG3DCQP"])
def test_restarts_on_public_problems(name):
    problem = bl.load(public_problem(name)[0])
    for method in LP if problem.linear else QP:
        run = bl.solve(problem, method, blocks=1)
        for start in (run, run.x):
            assert_restarts(problem, method, start, blocks=3)


@pytest.mark.parametrize("method", QP)
def test_warm_starts_save_half_of_the_iterations_along_a_path(method):
    problem, random = small_staircase(), np.random.default_rng(0)
    direction = problem.c * random.standard_normal(problem.variables)
    run, cold, warm = None, 0, 0
    for position in 1e-3 * random.uniform(0.5, 1.5, 20).cumsum():
        nearby = problem.replace(c=problem.c + position * direction)
        run = bl.solve(nearby, method, blocks=2, start=run)
        afresh = bl.solve(nearby, method, blocks=2)
        assert run.objective == approx(clarabel_answer(nearby)[1], rel=1e-7)
        assert run.x == approx(afresh.x, abs=1e-5)
        cold, warm = cold + afresh.iterations, warm + run.iterations
    assert warm <= cold / 2


@pytest.mark.parametrize("method", LCP)
def test_a_path_of_lcps_is_extrapolated_also_from_a_saved_run(method, tmp_path):
    M, q = dense_dual(small_staircase())
    first, second, third = (bl.LCP(M, q + 1e-5 * k * np.abs(q)) for k in range(3))
    run = bl.solve(second, method, start=bl.solve(first, method, tol=1e-11), tol=1e-11)
    bl.save_run(run, tmp_path / "run.npz")
    ahead = bl.solve(third, method, start=bl.load_run(tmp_path / "run.npz"))
    assert ahead.iterations <= 2 < bl.solve(third, method, start=run.x).iterations


@pytest.mark.parametrize("method", LP)
@pytest.mark.parametrize("seed", range(8))
def test_a_run_leads_to_the_solution_of_least_norm(seed, method):
    problem, random = random_lp(seed), np.random.default_rng(seed)
    status, objective = highs_answer(problem)
    other = bl.solve(problem, "newton", start=random.integers(-9, 10, problem.variables))
    run = solve(problem, method, seed, start=other)
    assert run.status == status
    if status == "converged":
        assert run.x == approx(least_norm_answer(problem, objective), abs=1e-3)
    else:
        proves = problem.proves_infeasible if status == "infeasible" else problem.proves_unbounded
        assert proves(run.certificate)


@pytest.mark.parametrize("method", LP)
def test_a_solution_is_not_kept_once_a_shorter_one_is_feasible(method):
    problem = bl.LinearProgram([1, 1], A_ub=[[-1, -1]], b_ub=[-4], bounds=[(3, None), (0, None)])
    run = bl.solve(problem, method)
    assert run.x == approx([3, 1])
    assert bl.solve(problem.replace(bounds=(0, None)), method, start=run).x == approx([2, 2])


def bad_starts(problem, seed):
    random, run = np.random.default_rng(seed), bl.solve(problem, "newton")
    size = 10.0 ** random.choice([1, 6, 20, 100])
    return [
        size * random.standard_normal(problem.variables),
        replace(run, x=-run.x, multipliers=-size * run.multipliers),
        bl.solve(problem, "block-cg", blocks=1, omega=5.0, as_published=True, max_iterations=50),
    ]


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 10, 24])
def test_a_bad_start_changes_no_verdict(seed):
    problem = random_qp(seed)
    impossible = with_a_contradiction(problem, seed)
    for method in QP:
        for start in bad_starts(problem, seed):
            run = solve(problem, method, seed, start=start)
            assert run.status == "converged"
            assert run.x == approx(clarabel_answer(problem)[0], abs=1e-4)
            run = solve(impossible, method, seed, start=start)
            assert run.status == "infeasible"
            assert impossible.proves_infeasible(run.certificate)


@pytest.mark.parametrize("method", QP)
def test_multipliers_along_a_ray_do_not_vouch_for_a_wrong_x(method):
    problem = bl.SeparableQP([1, 1], [0, 0], [[1, 1], [-1, -1]], [2, -2])
    run = bl.solve(problem.replace(b=[2, -3]), method)
    ray = replace(run, x=np.array([5.0, -3.0]), multipliers=np.full(2, 1e18))
    assert bl.solve(problem, method, start=ray).x == approx([1, 1])


@pytest.mark.parametrize("method", LP)
@pytest.mark.parametrize("far", [1e4, 1e8])
def test_an_old_solution_does_not_hide_a_contradiction_far_from_the_origin(method, far):
    A, box = [[1, 1], [-1, -1]], (far / 2 - 5, far / 2 + 5)
    met, missed = (bl.LinearProgram([1, 2], A, [far, -far - gap], bounds=box) for gap in (0, 1e-3))
    run = bl.solve(met, method, blocks=1)
    for start in (run, run.x):
        assert bl.solve(missed, method, blocks=1, start=start).status == "infeasible"


@pytest.mark.parametrize("method", LCP)
def test_the_published_forms_begin_right_at_the_start(method):
    problem, start = bl.LCP([[2, 1], [1, 2]], [-4, 1]), [50.0, 70.0]
    run = bl.solve(problem, method, blocks=2, as_published=True, start=start, iterates=True)
    assert run.history.x[0].tolist() == start
    assert run.history.x[1] == approx([0, 0])  # each row is minimised with the other's old value
    assert run.x == approx([2, 0])


@pytest.mark.parametrize("method", QP)
def test_a_start_is_one_number_or_has_the_size_of_x(method):
    problem = small_staircase()
    assert bl.solve(problem, method, start=1.0).status == "converged"
    for start in ([1.0, 2.0], bl.solve(random_qp(0))):
        with pytest.raises(ValueError, match=r"Mismatched shapes: .*start has"):
            bl.solve(problem, method, start=start)


@pytest.mark.slow
def test_engines_start_as_the_simulator_does():
    with bl.Cluster(nodes=3) as cluster:
        for problem, methods in ((small_staircase(), QP), (bl.wide_lp(6, 30, 0.5), LP)):
            start, nearby = bl.solve(problem, "newton"), problem.replace(c=problem.c * 1.01)
            for method in methods:
                assert_restarts(problem, method, start, blocks=2, on=cluster)
                here, there = (
                    bl.solve(nearby, method, blocks=2, start=start, on=on)
                    for on in ("simulator", cluster)
                )
                assert (here.iterations, here.x) == (there.iterations, approx(there.x))
