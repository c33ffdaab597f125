"""Each method's paper.py takes the steps of `solve(..., as_published=True)`."""

import ast
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import split_problems
from oracle import dense_dual, small_staircase
from pytest import approx

import blockpar_lab as bl
from blockpar_lab import runtime

METHODS = ["block-cg", "sor", "newton", "multisplit", "liu-storey"]
WITH_MASTER = {"block-cg", "multisplit"}


def paper_of(method):
    return import_module(f"blockpar_lab.methods.{method.replace('-', '_')}.paper")


def run_paper(method, problem, blocks, on="simulator", **options):
    program = partial(paper_of(method).program, problem=problem, **options)
    run = bl.run_program(program, blocks + (method in WITH_MASTER), on=on, time_limit=60)
    assert run.stopped is None
    return run


def iterates_of(run):
    reports = [report.values for report in run.trace.iterations]
    assert [values["number"] for values in reports] == list(range(len(reports)))
    assert np.array_equal(run.results[0], reports[-1]["x"])
    return [values["x"] for values in reports]


def published(method, problem, blocks, **options):
    if method in ("block-cg", "sor", "multisplit"):
        sizes = [rows.size for rows in np.array_split(np.arange(problem.rows), blocks)]
        options["partition"] = np.repeat(np.arange(blocks), sizes)
    return partial(bl.solve, problem, method, as_published=True, blocks=blocks, **options)


def distance(x, wanted):
    return np.abs(x - wanted).max() / np.abs(wanted).max()


def largest_difference(iterates, solve, most=20):
    """Compare all iterates, or if there are too many, `most` of them from the first to the last."""
    numbers = np.arange(1, len(iterates))
    if numbers.size > most:
        numbers = np.unique(np.geomspace(1, numbers[-1], most).round().astype(int))
    return max(distance(iterates[k], solve(max_iterations=int(k)).x) for k in numbers)


def staircase(seed, equalities=False):
    """Rule (5.2) divides by ‖b‖∞ and multiplies back, which a power of two does exactly.

    With any other ‖b‖∞, the last bit of r decides whether the first iteration takes a step.
    """
    qp = small_staircase(seed=seed)
    every = np.arange(qp.rows)
    b = np.where(every % 4 == 0, 16.0, qp.b)
    return bl.SeparableQP(qp.d, qp.c, qp.A, b, (every % 5 == 0) & equalities)


def classic(name, seed):
    """One of the paper's functions, from a seeded point near its usual start."""
    problem = bl.example(name, size=8)
    stretch = np.random.default_rng(seed).uniform(1, 1.2, 8)
    return bl.Unconstrained(problem.f.call, stretch * problem.x0)


@pytest.mark.parametrize(
    ("seed", "blocks", "omega", "equalities"),
    [(0, 1, 1.0, False), (1, 2, 0.8, True), (2, 3, 1.0, False), (3, 4, 1.1, True)],
)
def test_block_cg_matches(seed, blocks, omega, equalities):
    problem = staircase(seed, equalities)
    iterates = iterates_of(run_paper("block-cg", problem, blocks, omega=omega))
    solve = published("block-cg", problem, blocks, omega=omega)
    run = solve()
    assert (run.status, run.iterations) == ("converged", len(iterates) - 1)
    assert largest_difference(iterates, solve, most=60) < 1e-11


@pytest.mark.parametrize(
    ("problem", "blocks", "omega"),
    [
        (bl.coupled_lcp(block_rows=4, seed=0), 1, None),
        (bl.coupled_lcp(block_rows=4, seed=1), 2, 1.5),
        (bl.obstacle(5, seed=2), 3, None),
        (bl.obstacle(4, seed=3), 7, None),
        (bl.LCP(*dense_dual(small_staircase(2, seed=4))), 8, None),  # bound (15) is below 1
    ],
)
def test_sor_matches(problem, blocks, omega):
    """The paper has no stopping rule, so the count is that of paper.py's rule on both."""
    iterates = iterates_of(run_paper("sor", problem, blocks, omega=omega, tol=1e-7))
    solve = published("sor", problem, blocks, omega=omega, tol=1e-13)
    assert largest_difference(iterates, solve, most=12) < 1e-12
    before, last = (solve(max_iterations=len(iterates) - back) for back in (2, 1))
    errors = [np.abs(np.minimum(run.x, run.multipliers)).max() for run in (before, last)]
    assert errors[0] > 1e-7 >= errors[1]


@pytest.mark.parametrize(
    ("seed", "blocks", "beta"), [(0, 1, 100), (1, 2, 100), (2, 3, 1), (3, 4, 100)]
)
def test_newton_matches(seed, blocks, beta):
    problem = bl.wide_lp(8, 80, 1, seed=seed)
    iterates = iterates_of(run_paper("newton", problem, blocks, beta=beta))
    solve = published("newton", problem, blocks, beta=beta)
    run = solve()
    assert (run.status, run.iterations) == ("converged", len(iterates) - 1)
    assert largest_difference(iterates, solve) < 1e-8


def test_newton_stops_by_step_8_where_solve_also_waits_for_a_small_gradient():
    problem = bl.wide_lp(8, 80, 1, seed=3)
    iterates = iterates_of(run_paper("newton", problem, 2, beta=1))
    solve = published("newton", problem, 2, beta=1)
    assert np.abs(problem.A @ iterates[-1] - problem.b).max() > 1e-8
    assert solve().iterations > len(iterates) - 1
    assert largest_difference(iterates, solve, most=6) < 1e-8


@pytest.mark.parametrize(
    ("problem", "blocks", "overlap"),
    [
        (split_problems.linear(0)[0], 2, 0),
        (split_problems.linear(1)[0], 5, 0),
        (bl.poisson(6, seed=2), 3, 1),
        (bl.poisson(7, wind=3, seed=3), 4, 2),
    ],
)
def test_linear_multisplitting_matches(problem, blocks, overlap):
    """The paper's stopping rule is lost, so the count is that of the problem's check on both."""
    iterates = iterates_of(run_paper("multisplit", problem, blocks, overlap=overlap, tol=1e-12))
    solve = published("multisplit", problem, blocks, overlap=overlap, tol=1e-10)
    count = next(k for k, x in enumerate(iterates) if problem.optimality(x).residual <= 1e-10)
    run = solve()
    assert (run.status, run.iterations) == ("converged", count)
    assert largest_difference(iterates[: count + 1], solve, most=30) < 1e-12
    moves = np.abs(np.diff(iterates, axis=0)).max(axis=1)
    assert moves[:-1].min() > 0.99e-12 and moves[-1] < 1.01e-12


@pytest.mark.parametrize(("seed", "blocks"), [(0, 2), (1, 3)])
def test_multisplit_minimisation_matches(seed, blocks):
    """Blocks that are minimised from values of f have only half of their digits."""
    problem, minimum = split_problems.smooth(seed, n=6)
    iterates = iterates_of(run_paper("multisplit", problem, blocks, tol=1e-5))
    solve = published("multisplit", problem, blocks, step="average")
    assert largest_difference(iterates, solve, most=5) < 1e-6
    assert iterates[-1] == approx(minimum, abs=1e-3)


# Differences of differences magnify a rounding error by 1/δ². A wide δ shows that nothing else
# sets the two programs apart.
@pytest.mark.parametrize(("delta", "allowed"), [(6e-6, 1e-3), (1e-3, 1e-7)])
@pytest.mark.parametrize(
    ("name", "seed", "blocks"),
    [("penalty-1", 0, 1), ("penalty-1", 1, 3), ("penalty-2", 2, 2), ("tridiagonal", 3, 4)],
)
def test_liu_storey_matches(name, seed, blocks, delta, allowed):
    problem = classic(name, seed)
    iterates = iterates_of(run_paper("liu-storey", problem, blocks, delta=delta, tol=1e-4))
    solve = published("liu-storey", problem, blocks, difference_step=delta, tol=1e-4)
    run = solve()
    assert (run.status, run.iterations) == ("converged", len(iterates) - 1)
    assert np.abs(np.subtract(iterates, run.details["path"])).max() < allowed


@pytest.mark.parametrize("name", ["beale", "brown", "cragg-levy", "powell", "rosenbrock", "wood"])
def test_liu_storey_starts_alike_on_functions_where_rounding_later_parts_the_runs(name):
    problem = classic(name, seed=0)
    iterates = iterates_of(run_paper("liu-storey", problem, 2, delta=1e-3, max_iterations=6))
    run = published("liu-storey", problem, 2, difference_step=1e-3)(max_iterations=6)
    assert np.abs(np.subtract(iterates, run.details["path"])).max() < 1e-6


def test_liu_storey_lengthens_a_first_step_that_is_far_too_short():
    problem = bl.Unconstrained(lambda x: np.cosh(x).sum() / 1000, x0=[1, -2, 3])
    iterates = iterates_of(run_paper("liu-storey", problem, 3, delta=1e-3, max_iterations=2))
    solve = published("liu-storey", problem, 3, difference_step=1e-3)
    assert largest_difference(iterates, solve) < 1e-6


def example_for(method):
    return {
        "block-cg": lambda: staircase(0),
        "sor": lambda: bl.obstacle(6),
        "newton": lambda: bl.wide_lp(8, 400, 1),
        "multisplit": lambda: bl.poisson(8),
        "liu-storey": lambda: classic("penalty-2", 0),
    }[method]()


@pytest.mark.parametrize("method", METHODS)
def test_the_nodes_share_the_work(method):
    def flops_by_worker(blocks):
        run = run_paper(method, example_for(method), blocks, max_iterations=2)
        assert len(iterates_of(run)) == 3
        phases = run.trace.phases
        flops = np.bincount([span.node for span in phases], [span.flops for span in phases])
        return flops[-blocks:]

    shared = flops_by_worker(4)
    assert 0 < shared.min() <= shared.max() < 0.5 * flops_by_worker(1)[0]


@pytest.mark.parametrize("method", sorted(WITH_MASTER))
def test_a_master_without_workers_is_refused(method):
    with pytest.raises(runtime.NodeError, match="at least 2 nodes"):
        run_paper(method, example_for(method), blocks=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_paper_is_short_and_uses_nothing_of_the_tuned_method(method):
    source = Path(paper_of(method).__file__).read_text(encoding="utf-8")
    assert len(source.splitlines()) <= 100
    packages = {"numpy", "scipy", *sys.stdlib_module_names} - {"importlib"}
    for statement in ast.walk(ast.parse(source)):
        if isinstance(statement, ast.Import):
            assert {alias.name.split(".")[0] for alias in statement.names} <= packages
        elif isinstance(statement, ast.ImportFrom):
            if statement.module == "blockpar_lab.runtime":
                assert {alias.name for alias in statement.names} <= set(runtime.__all__)
            else:
                assert statement.level == 0 and statement.module.split(".")[0] in packages


@pytest.mark.slow
def test_engines_take_the_steps_of_the_simulator():
    with bl.Cluster(nodes=3) as engines:
        for method in METHODS:
            blocks = 3 - (method in WITH_MASTER)
            real, simulated = (
                iterates_of(run_paper(method, example_for(method), blocks, on))
                for on in (engines, "simulator")
            )
            assert np.array(real) == approx(np.array(simulated), rel=1e-9, abs=1e-9), method
