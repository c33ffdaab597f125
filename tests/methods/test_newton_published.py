"""Section 4.1 step by step, and the five layouts on both machines."""

import numpy as np
import pytest
from oracle import highs_answer, least_norm_answer
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.kernels import plain
from blockpar_lab.methods.newton import shares
from blockpar_lab.methods.newton.options import LAYOUTS

pytestmark = pytest.mark.slow

UNEVEN = bl.wide_lp(23, 307, 0.3, seed=1)  # both are primes


def published(problem=UNEVEN, **options):
    return bl.solve(problem, "newton", as_published=True, **options)


@pytest.mark.parametrize("beta", [1, 100])
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_the_steps_are_those_of_the_plain_loop(beta, steps):
    A, b, c = UNEVEN.A.toarray(), UNEVEN.b, UNEVEN.c
    start, p = np.linspace(0, 1, c.size), np.zeros(b.size)
    for _ in range(steps):
        p = plain.newton_step(A, b, c, start, p, beta)
    run = published(beta=beta, start=start, max_iterations=steps, solver="direct")
    assert -beta * run.multipliers == approx(p, rel=1e-6, abs=1e-6)
    assert run.x == approx(np.maximum(start + A.T @ p - beta * c, 0), rel=1e-5, abs=1e-5)


def test_the_residuals_are_those_of_formula_24():
    run = published(max_iterations=3)
    A, b, c, x, u = UNEVEN.A, UNEVEN.b, UNEVEN.c, run.x, -run.multipliers
    expected = abs(A @ x - b).max(), (A.T @ u - c).max(), abs(c @ x - b @ u)
    assert min(expected) > 1e-3
    assert run.details["residuals"] == approx(expected)


def test_it_finds_the_primal_and_the_dual_solution():
    run = published()
    assert run.status == "converged"
    assert "the paper's rule" in run.message
    assert run.objective == approx(highs_answer(UNEVEN)[1], rel=1e-9)
    assert -run.multipliers == approx(UNEVEN.known_u, abs=1e-8)


def test_a_large_beta_projects_the_start_and_a_small_one_does_not():
    start = np.random.default_rng(0).uniform(0, 3, UNEVEN.c.size)
    nearest = least_norm_answer(UNEVEN, UNEVEN.objective(UNEVEN.known_x), near=start)
    large, small = (published(beta=beta, start=start) for beta in (1000, 0.1))
    assert large.x == approx(nearest, abs=1e-4)
    assert small.status == "converged"
    assert abs(small.x - nearest).max() > 0.01


@pytest.mark.parametrize(
    "problem",
    [bl.LinearProgram([1], A_eq=[[1]], b_eq=[-1]), bl.LinearProgram([-1, 0], [[0, 1]], [1])],
)
def test_without_a_solution_it_never_converges(problem):
    assert published(problem, max_iterations=200).status in ("limit", "stalled")


@pytest.fixture(scope="module")
def cluster():
    with bl.Cluster(nodes=4) as engines:
        yield engines


@pytest.mark.parametrize("as_published", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_all_layouts_give_one_answer_on_both_machines(layout, as_published, cluster):
    alone = bl.solve(UNEVEN, "newton", as_published=as_published)
    for on, blocks in ((cluster, 4), ("simulator", 6), ("simulator", 5)):
        run = bl.solve(
            UNEVEN, "newton", as_published=as_published, layout=layout, blocks=blocks, on=on
        )
        assert (run.status, run.trace.nodes) == ("converged", blocks)
        assert run.x == approx(alone.x, abs=1e-7)
        assert run.multipliers == approx(alone.multipliers, abs=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_all_layouts_take_the_same_steps(layout):
    run = published(layout=layout, blocks=6, max_iterations=3)
    assert run.x == approx(published(max_iterations=3).x, rel=1e-6, abs=1e-6)


def flops(run, phase):
    spans = [span for span in run.trace.phases if span.name == phase]
    return np.bincount([span.node for span in spans], [span.flops for span in spans])


@pytest.mark.parametrize("layout", LAYOUTS[:4])
def test_updating_h_gives_the_same_run_for_less_work(layout):
    rebuilt, updated = (
        published(layout=layout, blocks=4, hessian=how) for how in ("rebuild", "update")
    )
    assert updated.x == approx(rebuilt.x, abs=1e-7)
    assert flops(updated, "Hessian").sum() < 0.7 * flops(rebuilt, "Hessian").sum()


def test_the_cyclic_layout_halves_the_work_on_h_and_keeps_it_even():
    problem, options = bl.wide_lp(64, 2000, 0.8), {"blocks": 4, "grid_rows": 4, "max_iterations": 2}
    whole, half = (
        flops(published(problem, layout=own, **options), "Hessian")
        for own in ("cellular", "cyclic")
    )
    assert half.sum() / whole.sum() == approx(0.5, abs=0.03)
    assert half.max() / half.min() < 1.05


@pytest.mark.parametrize(
    ("layout", "copies"),
    [("column", 1), ("cellular", 3), ("row", 6), ("cyclic", 3), ("matrix-free", 1)],
)
def test_a_node_holds_only_what_the_paper_gives_it(layout, copies):
    parts = shares.matrices(UNEVEN.A, shares.cut(UNEVEN.A.shape, layout, 6))
    held = [part.cell if part.block is None else part.block for part in parts]
    assert sum(part.nnz for part in held) == copies * UNEVEN.A.nnz
    assert sum(part.cell.nnz for part in parts) == UNEVEN.A.nnz


def test_only_the_matrix_free_layout_sends_n_vectors_and_its_products_are_packed():
    n = UNEVEN.c.size
    for layout in LAYOUTS[:4]:
        assert (
            max(own.nbytes for own in published(layout=layout, blocks=4).trace.messages) <= 8 * 23
        )
    run = published(layout="matrix-free", blocks=2)
    sizes = [own.nbytes // 8 for own in run.trace.messages if own.source == 1]
    steps = run.details["steps"]
    assert sizes.count(n) == len(steps) + 2 * steps[-1].outer  # and to begin and to test
    assert sum(size in {step.active for step in steps} for size in sizes) == run.inner_iterations


def test_a_small_beta_is_slow_but_does_not_stall():
    problem = bl.LinearProgram([1, 1.001], A_eq=[[1, 1]], b_eq=[1])
    run = bl.solve(problem, "newton", as_published=True, beta=4)
    assert (run.status, run.x) == ("converged", approx([1, 0], abs=1e-7))
    assert run.details["steps"][-1].outer == approx(250, abs=3)  # each moves x by 0.001 β / 2
