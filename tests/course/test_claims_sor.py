"""The numbers and claims of lessons 07 and 08, in the order of the text."""

import numpy as np
import pytest
from course.reading import seen, variables
from pytest import approx
from scipy.optimize import linprog

import blockpar_lab as bl
from blockpar_lab import experiments
from blockpar_lab.kernels.plain import sor_sweep

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def seven():
    return variables(7)


@pytest.fixture(scope="module")
def eight():
    return variables(8)


def published(problem, blocks, omega, **options):
    options = {"workers": 1, "as_published": True} | options
    return bl.solve(problem, "sor", blocks=blocks, omega=omega, **options)


def test_the_string(seven):
    widget = seven.lesson.string_widget()
    assert "error is 2. " in seen(widget, moves=0)
    first, second = seen(widget, moves=3), seen(widget, moves=6)
    assert "error is 0.5. " in first and "[6.0, 3.5, 1.75]" in first
    assert "error is 0.125. " in second and "[6.0, 3.875, 1.9375]" in second

    def error(omega):
        return abs(sor_sweep(seven.M, seven.q, np.zeros(3), omega, [[0, 1, 2] * 3]) - seven.z).max()

    assert min(widget.controls["omega"]._options_values, key=error) == 1.1
    assert approx(seven.q) == seven.M @ [6, 2, 1]
    assert seven.z + np.array([6, 2, 1]) == approx([6, 4, 2])


def test_overrelaxation_on_one_block(seven):
    assert seven.plain.status == seven.bold.status == "converged"
    assert seven.plain.iterations / seven.bold.iterations == approx(8, abs=0.5)
    small = experiments.omega_sweep(bl.obstacle(8), 1, seven.omegas, "sor")
    assert small.curves[0].best.omega < seven.sweep.curves[0].best.omega

    touching, terrain = seven.plain.x.reshape(32, 32) == 0, seven.hills.terrain
    around = terrain[:-2, 1:-1] + terrain[2:, 1:-1] + terrain[1:-1, :-2] + terrain[1:-1, 2:]
    assert np.all((terrain[1:-1, 1:-1] > around / 4)[touching[1:-1, 1:-1]])


def test_trouble_at_the_borders(seven):
    one, four = ({t.omega: t for t in curve.trials} for curve in seven.sweep.curves)
    assert [one[omega].status for omega in (1.8, 1.9)] == ["converged"] * 2
    assert [four[omega].status for omega in (1.8, 1.9)] == ["diverged"] * 2
    widget = seven.lesson.membrane_widget()
    assert "rests on" in seen(widget, iterations=400, omega=1.9, blocks=1)
    assert "diverged" in seen(widget, blocks=4)

    def steps(gaps):
        """The rise of the error from each row of the map to the next."""
        return np.diff((gaps - seven.plain.x).reshape(32, 32), axis=0)

    creases = steps(seven.broken.x)
    depth = abs(creases).mean(axis=1)  # a crease changes its sign along the border
    for border in (7, 15, 23):
        assert depth[border - 4 : border + 5].argmax() == 4
    earlier = published(seven.hills, 4, 1.9, max_iterations=seven.broken.iterations - 1)
    assert np.all((creases * steps(earlier.x)).sum(axis=1)[[7, 15, 23]] < 0)
    on_four = published(seven.hills, 4, 1.9, workers=4)
    assert on_four.x == approx(seven.broken.x)


def test_the_bound(seven):
    one, four = seven.sweep.curves
    assert four.bounds.safe == approx(1.6)
    pairs = zip(one.trials, four.trials, strict=True)
    assert 1 < max(b.iterations / a.iterations for a, b in pairs if a.omega <= 1.6) < 4 / 3
    assert four.best.iterations / one.best.iterations == approx(3, abs=0.3)
    qp = bl.example("QP12")
    assert experiments.sor_bounds(qp, 8).safe == approx(0.37, abs=0.005)
    assert published(qp, 8, 1.4).status == "converged"
    assert [experiments.sor_bounds(seven.hills, L).safe for L in (16, 32)] == approx([1.6, 4 / 3])


def test_the_default(seven):
    ours, theirs = seven.ours, published(seven.hills, 4, 1.6, workers=4, on=bl.Simulator("cm5"))
    assert (ours.status, ours.trace.nodes) == ("converged", 4)
    assert ours.time / ours.iterations == approx(2 * theirs.time / theirs.iterations, rel=0.2)
    assert ours.time < theirs.time
    assert (seven.hills.M[:256, 256:].nnz, seven.hills.M[:256, 512:].nnz) == (32, 0)


def test_the_chains():
    omegas = np.linspace(1, 1.9, 10)
    curves = [
        experiments.omega_sweep(bl.coupled_lcp(coupling), 4, omegas, "sor", workers=1).curves[0]
        for coupling in (0, 0.1, 1)
    ]
    assert [curve.bounds.safe for curve in curves] == approx([2, 1.72, 1.20], abs=0.005)
    assert [curve.works_up_to for curve in curves] == approx([1.9, 1.8, 1.3])
    assert curves[2].bounds.per_block == approx([1.34, 1.20, 1.20, 1.34], abs=0.005)
    assert np.all(np.diff(np.log2([curve.best.iterations for curve in curves])) > 0.9)


def workshop(stool, scale=1):
    edge = bl.example("edge")
    return bl.LinearProgram([-scale * stool, -scale * 2], edge.A, edge.b)


@pytest.mark.parametrize(
    ("lp", "threshold", "solution"),
    [
        (bl.example("edge"), 1 / 2, [2, 4]),
        (workshop(1.5), 1 / 15, [8, 1]),
        (workshop(1.1), 1 / 75, [8, 1]),
        (bl.LinearProgram([-3], [[1]], [12]), 1 / 4, [12]),
        (workshop(1, scale=100), 50, [2, 4]),
        (workshop(1.001), 1 / 7500, [8, 1]),
    ],
)
def test_the_thresholds(lp, threshold, solution):
    at, above = (bl.solve(lp.perturbed(share * threshold), "sor").x for share in (1, 1.01))
    assert at == approx(solution, abs=1e-6)
    assert np.linalg.norm(above - solution) > 0.01


def test_the_workshop(eight):
    widget = eight.lesson.target_widget()
    assert "2.2 away" in seen(widget, epsilon=1.0)
    assert "exactly" in seen(widget, epsilon=0.5)
    assert "away" in seen(widget, epsilon=0.015, profit=1.1)
    assert "exactly" in seen(widget, epsilon=0.01)
    assert eight.bent.x == approx([2, 4], abs=1e-10)
    for epsilon in (0.4, 0.2, 0.1):
        prices = bl.solve(eight.edge.perturbed(epsilon), "sor").multipliers
        assert prices == approx([1 - 2 * epsilon, 0, 0])


def test_a_tiny_epsilon(eight):
    lp, shortest = eight.lp, eight.shortest
    corner = linprog(lp.c, lp.A, lp.b)
    assert lp.c @ shortest == approx(corner.fun, rel=1e-9)
    assert np.linalg.norm(corner.x) > 1.05 * np.linalg.norm(shortest)

    distances = np.linalg.norm(eight.plans - shortest, axis=1)
    errors = distances / np.linalg.norm(shortest)
    assert eight.epsilons[2:4] == approx([1, 0.1])
    assert errors[2] > 0.1 and errors[3] < 1e-10
    against_rounding = (distances * eight.epsilons / (1e-16 * np.linalg.norm(lp.c)))[6:]
    assert np.all((against_rounding > 0.1) & (against_rounding < 10))
    assert errors[-1] > 0.01


def test_the_stages(eight):
    assert eight.staged.status == "converged"
    below = [stage for stage in eight.staged.details["stages"] if stage.epsilon < 0.2]
    errors = np.array([np.linalg.norm(stage.x - eight.shortest) for stage in below])
    assert len(errors) >= 3 and errors[0] < 1e-4
    assert np.all(errors[1:] < errors[0] * (0.5 / 0.5**0.5) ** np.arange(1, len(errors)))

    assert eight.large.status == "converged"
    assert (eight.large.multipliers.size, eight.large.x.size) == (5_000, 20_000)
    norms = [np.linalg.norm(stage.x) for stage in eight.large.details["stages"]]
    assert np.all(np.diff(norms[:-1]) > 0.01)
    assert norms[-1] == approx(norms[-2], abs=1e-4)


def test_a_plan_that_creeps():
    lp = workshop(1.001)
    run = bl.solve(lp, "sor", epsilon=1, mu=0.5)
    plans = np.array([stage.x for stage in run.details["stages"]])
    moves = np.linalg.norm(np.diff(plans, axis=0), axis=1)
    assert plans[1] == approx([2, 4], abs=0.01)
    assert moves[1] == approx(0.002, abs=0.0005)
    assert moves[2:10] / moves[1:9] == approx([2] * 8, rel=0.01)
    assert run.x == approx([8, 1])
    assert np.linalg.norm(plans[2] - run.x) == approx(6.7, abs=0.05)
    assert lp.c @ (plans[2] - run.x) == approx(0.006, abs=0.0005)
