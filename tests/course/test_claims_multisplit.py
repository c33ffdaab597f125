"""The numbers and claims of lesson 10, in the order of the text."""

import inspect

import numpy as np
import pytest
from course.reading import seen, variables
from pytest import approx
from scipy import linalg

import blockpar_lab as bl
from blockpar_lab.course.lessons.multisplit_pictures import distances, factorising, rod_path
from blockpar_lab.course.sources import FOLDER, read_cells
from blockpar_lab.experiments import multisplit_radius
from blockpar_lab.methods.multisplit.anderson import MEMORY
from blockpar_lab.methods.multisplit.penalty import Penalty

pytestmark = pytest.mark.slow

SOLUTION = np.array([12.0, 24, 36, 48])


@pytest.fixture(scope="module")
def ten():
    return variables(10)


def published(problem, **options):
    return bl.solve(problem, "multisplit", as_published=True, **options)


def long_rod(n):
    return bl.LinearSystem(2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), np.ones(n))


def block_iteration(A, S):
    """T_j, with M_j as the text defines it."""
    M = np.diag(np.diag(A))
    M[np.ix_(S, S)] = A[np.ix_(S, S)]
    return np.linalg.solve(M, M - A)


def late_rate(sizes, span):
    return (sizes[-1] / sizes[-1 - span]) ** (1 / span)


def test_the_rod(ten):
    assert bl.solve(ten.rod).x == approx(SOLUTION)
    for overlap, first, rate in ((0, [0, 0, 20, 40], 2 / 3), (1, [0, 0, 30, 45], 1 / 4)):
        path = rod_path(overlap)[:, 1:-1]
        errors = np.abs(path - SOLUTION).max(axis=1)
        assert path[1] == approx(first)
        assert errors[2:] / errors[1:-1] == approx(rate)
    assert (SOLUTION - block_iteration(ten.A, [1, 2, 3]) @ SOLUTION)[1:] == approx([15, 30, 45])
    widget = ten.lesson.rod_widget()
    assert "(0, 0, 20, 40)" in seen(widget)
    assert "(0, 0, 30, 45)" in seen(widget, overlap=1)


@pytest.mark.parametrize(("h", "w"), [(2, 0), (2, 1), (7, 2), (10, 0), (10, 2), (10, 3)])
def test_the_rods_formula(h, w):
    radius = multisplit_radius(long_rod(2 * h), blocks=2, overlap=w)
    assert radius == approx((h - w) / (h + w + 1))
    assert 1 - radius == approx((2 * w + 1) / (h + w + 1))


def test_the_iteration_matrix(ten):
    T = np.vstack([block_iteration(ten.A, S)[S] for S in ([0, 1], [2, 3])])
    assert np.allclose(3 * T, [[0, 0, 1, 0], [0, 0, 2, 0], [0, 2, 0, 0], [0, 1, 0, 0]])
    assert np.sort(np.linalg.eigvals(T)) == approx([-2 / 3, 0, 0, 2 / 3])
    assert np.abs(T).sum(axis=1).max() == approx(2 / 3)


def test_one_more_line(ten):
    counts = {w: run.iterations for w, run in ten.strips.items()}
    assert {run.status for run in ten.strips.values()} == {"converged"}
    assert counts[0] == approx(350, abs=5)
    assert counts[1] / counts[0] == approx(1 / 3, abs=0.02)
    assert counts[2] / counts[1] == approx(3 / 5, abs=0.02)
    assert counts[0] - counts[1] > counts[0] / 2
    for w, run in ten.strips.items():
        assert late_rate(distances(run), 10) == approx(ten.radii[w], rel=0.005)
    assert MEMORY == 20
    assert 2 * ten.mixed[2].iterations < ten.mixed[0].iterations < counts[0] / 5


def test_the_residual_lies_along_the_cuts(ten):
    r = ten.plate.image(np.abs(ten.plate.b - ten.plate.A @ ten.early.x))
    assert np.flatnonzero(r.max(axis=1) > 1e-9).tolist() == [7, 8, 15, 16, 23, 24]


def test_two_good_splittings(ten):
    alone, both, swapped = ten.rates.values()
    assert (alone, multisplit_radius(ten.rod, splittings=[ten.M.T])) == approx((0.8, 0.8))
    assert both == approx(1.17, abs=0.005) and swapped < alone
    for name, run in ten.swept.items():
        assert late_rate(distances(run), 24) == approx(ten.rates[name], rel=0.04)
    T = np.eye(4) - np.linalg.solve(ten.M, ten.A)
    assert T[0] == approx([-0.8, 0.9, 0, 0])
    assert np.all(np.diff(np.abs(T).sum(axis=1)) < 0)  # best at the far end


def test_the_sweep_is_that_of_lesson_07(ten):
    x = np.zeros(4)
    for i in (0, 1, 2, 3) * 2:
        x[i] += 1.8 * (ten.rod.b - ten.A @ x)[i] / 2
    assert published(ten.rod, splittings=[ten.M], max_iterations=2).x == approx(x)
    for omega in (0.1, 1, 1.99):
        assert (
            multisplit_radius(ten.rod, splittings=[np.tril(ten.A, -1) + np.eye(4) * 2 / omega]) < 1
        )


def test_full_steps(ten):
    least, largest = ten.spectrum
    assert (largest, 1 - least / 4) == approx((2.59, 0.98), abs=0.005)
    full, average, exact = (distances(run, ten.whole.objective) for run in ten.steps.values())
    assert np.all(full[1:] / full[:-1] <= largest - 1)
    assert np.all(np.diff(full[1:] / full[:-1]) > 0) and full[1] > 1
    # An error along the worst eigenvector does grow at the full rate, and the start has little.
    normal, block = (ten.scan.A.T @ ten.scan.A).toarray(), np.arange(576) // 144
    worst = linalg.eigh(normal, normal * (block[:, None] == block))[1][:, -1]
    shadow, start = ten.scan.A @ worst, ten.scan.A @ ten.whole.x
    assert abs(shadow @ start) < 0.01 * linalg.norm(shadow) * linalg.norm(start)
    run = published(bl.LeastSquares(ten.scan.A, shadow), blocks=4, step="full", max_iterations=2)
    assert distances(run) == approx((largest - 1) ** np.arange(3))
    assert np.all(average[1:] / average[:-1] <= 1 - least / 4)
    assert exact[-1] < average[-1] / 10
    for p in (2, 16):
        assert 1 < ten.lesson.block_spectrum(ten.scan, p)[1] <= p


def test_one_processor(ten):
    scans, plates, (m, n) = ten.scans, ten.plates, ten.scan.A.shape
    for run in (*scans.values(), *plates.values()):
        assert (run.status, run.trace.clock, run.trace.nodes) == ("converged", "modelled", 1)
        assert not run.trace.messages
    assert m > n > 500 and len(ten.scan.shadows) == 30
    assert scans[1].time / scans[16].time == approx(19, abs=0.5)
    assert scans[16].iterations == approx(80, abs=5)
    assert all(factorising(scans[p]) < factorising(scans[1]) / p for p in (2, 4, 16))
    assert all(plates[p].time > 2 * plates[1].time for p in (2, 4, 16))

    assert ten.parallel.trace.nodes == 17
    assert ten.whole.time / ten.parallel.time == approx(78, abs=2)
    assert scans[16].time / ten.parallel.time == approx(4, abs=0.2)
    assert bl.solve(ten.scan, blocks=64, workers=1).time < scans[16].time


def test_without_a_matrix(ten):
    for apart, overlapping in ten.heated.values():
        assert (apart.status, overlapping.status) == ("converged", "converged")
        assert overlapping.trace.clock == "modelled" and overlapping.time < apart.time
    assert {(run.status, run.trace.clock) for run in ten.bands.values()} == {
        ("converged", "modelled")
    }
    assert ten.bands[4].time > ten.bands[1].time
    assert ten.bands[4].options["step"] == "armijo"
    longer = bl.solve(bl.pentadiagonal(4096), blocks=1)
    assert longer.time / ten.bands[1].time == approx(4, rel=0.25)
    timid = published(bl.pentadiagonal(16), blocks=4, step="average", max_iterations=4)
    assert np.all(np.diff(timid.history.objective) < 0)


def test_the_exact_penalty():
    problem = bl.Constrained(lambda x: x @ x / 2, lambda x: 1 - x, [0.0])
    penalty, x, u = Penalty(problem, np.ones(1)), 0.3, 1.7
    penalty.gamma = 5.0
    assert penalty.value(np.array([x, u]), 1.0) == approx(2 * (x - u) ** 2 + u**2 / 2 - u)
    for gamma in (1.1, 5, None):
        run = bl.solve(problem, gamma=gamma)
        assert (*run.x, *run.multipliers) == approx((1, 1), abs=1e-6)
    assert run.details["least_gamma"] == approx(1, abs=1e-3)
    assert bl.solve(problem, gamma=0.9).status == "diverged"


def test_the_model_answers_pass_and_are_true(ten):
    names = dict(vars(ten))
    for cell in read_cells(FOLDER / "10-multisplit.md"):
        if cell.kind == "code" and cell.role == "answer":
            exec(cell.text, names)
        elif cell.role == "check":
            assert eval(cell.text, names).passed

    less, least = (
        multisplit_radius(long_rod(20), blocks=2, overlap=names["overlap"] - k) for k in (1, 0)
    )
    assert less > 0.5 == approx(least)
    sets, e = [[0, 1, 2], [1, 2, 3]], np.eye(4)[1]
    steps = [np.isin(range(4), S) * (block_iteration(ten.A, S) @ e - e) for S in sets]
    assert e + sum(steps) == approx(-e)

    second = published(ten.rod, blocks=2, overlap=1, weights="equal", max_iterations=2).x
    first = names["iterate"](ten.A, ten.rod.b, np.zeros(4), sets)
    assert names["iterate"](ten.A, ten.rod.b, first, sets) == approx(second)
    scan = bl.tomography(4)
    x = names["fit_step"](scan.A.toarray(), scan.b, np.zeros(16), np.arange(16).reshape(4, 4))
    assert x == approx(published(scan, blocks=4, max_iterations=1).x)


@pytest.mark.full
def test_the_best_overlap():
    plate = bl.poisson(96)
    unsplit = bl.solve(plate, blocks=1).time
    runs = {w: bl.solve(plate, blocks=8, overlap=w) for w in (0, 8, 16, 32)}
    assert (runs[0].iterations, runs[32].iterations) == approx((110, 12), rel=0.1)
    assert min(runs, key=lambda w: runs[w].time) == 16
    assert (runs[16].time, unsplit) == approx((9e-3, 9e-3), rel=0.1)
    alone = {w: bl.solve(plate, blocks=8, overlap=w, workers=1).time for w in (2, 4, 8, 16)}
    assert min(alone.values()) == alone[4] > 3 * unsplit


def test_the_loop_that_the_lesson_shows_has_the_names_that_its_text_explains(ten):
    shown = inspect.getsource(ten.lesson.LinearMaster.iterate)
    assert [
        name for name in ("team.ask", "team.direction", "mixer", "_next") if name not in shown
    ] == []
