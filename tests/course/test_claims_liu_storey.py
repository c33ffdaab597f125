"""The numbers and claims of lesson 11, in the order of the text."""

import numpy as np
import pytest
from course.reading import seen, variables
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.course.lessons import liu_storey_pictures as pictures
from blockpar_lab.course.sources import FOLDER, read_cells
from blockpar_lab.methods.liu_storey.derivatives import WIDER, Differences
from blockpar_lab.methods.liu_storey.options import PAPER_R, PAPER_TOL
from blockpar_lab.methods.liu_storey.rules import Curvature, Past, liu_storey
from blockpar_lab.methods.liu_storey.search import SIGMA_1, LinePoint, strong_wolfe
from blockpar_lab.methods.liu_storey.shares import consecutive_rows, paired_rows

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def eleven():
    return variables(11)


def published(problem, **options):
    return bl.solve(problem, "liu-storey", as_published=True, **options)


def values(run):
    return sum(run.details["evaluations"])


def next_direction(H, g, d):
    return liu_storey(Past(g, d, g, Curvature(g @ H @ g, d @ H @ d, g @ H @ d), PAPER_R))


def test_the_case_for_paper():
    H, d = pictures.BOWL, np.array([-4.0, -4])
    x, directions = pictures.bowl_directions(0.5)
    g = H @ x
    assert (*x, *g, g @ g, g @ d, g @ (g + d), d @ d) == (2, -1, 2, -4, 20, 8, 28, 32)
    assert directions["fletcher-reeves"] == approx([-4.5, 1.5])
    assert directions["polak-ribiere"] == approx([-5.5, 0.5])
    u, v, w = g @ H @ g, d @ H @ d, g @ H @ d
    assert (u, v, w, u * v - w * w) == (68, 80, 56, 2304)
    assert directions["lsa"] == approx(-g / 2 + d / 4) and directions["lsa"] == approx(-x)
    assert d @ d / v == 0.4

    for t in pictures.FIRST_STEPS:
        x, directions = pictures.bowl_directions(t)
        hits = [abs(np.linalg.det([x, d])) < 1e-9 for d in directions.values()]
        assert hits == [True, True, t == 0.4, t == 0.4]
    widget = pictures.bowl_widget()
    assert "only Liu–Storey" in seen(widget)
    assert "every rule" in seen(widget, t=0.4)


def test_the_direction_is_the_best_step_in_the_plane():
    root, (g, d) = np.split(np.random.default_rng(0).normal(size=(7, 5)), [5])
    H, plane = root @ root.T, np.column_stack([g, d])
    step = next_direction(H, g, d)
    assert step == approx(plane @ np.linalg.solve(plane.T @ H @ plane, -plane.T @ g))
    assert g @ step < 0
    assert d @ H @ next_direction(H, g - (g @ d) / (d @ d) * d, d) == approx(0, abs=1e-12)
    assert next_direction(np.diag([1.0, -1]), np.array([2.0, 1]), np.array([2.0, -1])) is None


def test_the_constants(eleven):
    options = eleven.alone.options
    assert (SIGMA_1, options["slope_tol"], PAPER_R, PAPER_TOL) == (1e-4, 0.1, 1e10, 1e-5)
    assert (options["difference_step"], options["grain"]) == (6e-6, 14)


def test_the_step_for_the_hessian(eleven):
    assert WIDER == 3 / 4
    assert "self.step**WIDER" in eleven.course.show_source(Differences.hessian_rows).code
    assert approx((6e-6, 6e-6**0.75)) == pictures.LIBRARY_STEPS
    assert pictures.LIBRARY_STEPS[1] == approx(1e-4, rel=0.25)


def test_the_wolfe_conditions():
    widget = pictures.wolfe_widget()
    assert "too short" in seen(widget)
    assert "accepted" in seen(widget, t=1.4)
    assert "too long" in seen(widget, t=5.3) and abs(pictures.wavy(5.3)[1]) < 0.1

    def phi(t):
        return LinePoint(t, *pictures.wavy(t))

    for t in np.linspace(0.1, 6, 60):  # the library's search agrees with the picture
        verdict = pictures.judge_step(*phi(t)[:3], *phi(0)[1:3], SIGMA_1, 0.4)
        assert verdict == np.sign(t - strong_wolfe(phi, phi(0), t, 0.4, 1e9).t)


def test_the_valley():
    counts = {}
    for sigma2 in (0.01, 0.1, 0.4, 0.9):
        runs = pictures.valley_runs(sigma2)
        assert {run.status for run in runs.values()} == {"converged"}
        lsa, lsh, fletcher, polak = counts[sigma2] = [run.iterations for run in runs.values()]
        assert max(lsa, lsh) < polak < fletcher
    assert counts[0.1] == approx([13, 13, 60, 20], rel=0.16)
    assert np.argmax(np.divide(counts[0.9], counts[0.1])) == 2


def test_a_smaller_delta(eleven):
    wide, usual, narrow, tiny = eleven.tries.values()
    assert [run.status == "converged" for run in eleven.tries.values()] == [0, 1, 1, 0]
    assert min(wide.residual, tiny.residual) > 1e-4
    assert usual.objective == approx(1) and usual.details["restarts"] == 0
    assert narrow.details["restarts"] > narrow.iterations / 3


def test_the_errors_follow_their_bounds(eleven):
    delta, epsilon = eleven.delta, pictures.EPS
    assert (epsilon, epsilon / 1e-14, np.cbrt(3 * epsilon)) == approx(
        (2.2e-16, 0.022, 9e-6), rel=0.04, abs=0
    )
    bounds = pictures.error_bounds(delta)
    for estimate, bound in zip((eleven.slope, eleven.second), bounds, strict=True):
        share = np.abs(estimate / np.e - 1) / bound
        assert share.max() < 1.07  # the next term of Taylor's formula shows at δ = 0.1
        assert share[delta > 1e-3].min() > 0.99 and share[delta < 1e-7].max() > 0.2
    assert 1e-11 < bounds[0].min() < 1e-10 and 1e-5 < bounds[1].min() < 1e-4
    assert delta[bounds[1].argmin()] < pictures.LIBRARY_STEPS[1]
    assert (eleven.second == 0).sum() > 10


def test_the_triangle():
    assert pictures.loads(consecutive_rows(16, 4)) == [10, 26, 42, 58]
    assert pictures.loads(paired_rows(16, 4)) == [136 / 4] * 4
    assert "has 58 entries, or 34" in seen(pictures.triangle_widget())
    for p in (2, 8, 40):
        loads = pictures.loads(consecutive_rows(800, p))
        assert max(loads) / sum(loads) == approx((2 * p - 1) / p**2, rel=0.002)


def test_consecutive_and_paired_rows(eleven):
    alone, naive, paired = eleven.alone, eleven.naive, eleven.paired
    assert (alone.time / naive.time, alone.time / paired.time) == approx((4.4, 7.9), abs=0.05)
    assert alone.x.tolist() == naive.x.tolist() == paired.x.tolist()
    assert values(alone) == values(naive) == values(paired)
    assert values(alone) / 3 == approx(128**2 / 2, rel=0.15)  # the last iteration needs no H
    assert all(node.message < 0.02 * naive.time for node in naive.trace.node_times())


def test_how_far_it_scales(eleven):
    small, large = ([study.speedup(timing) for timing in study.timings] for study in eleven.studies)
    assert large[-1] == approx(15.5, abs=0.05) and small[-1] < small[-2]
    problem, on = bl.example("beale", size=128), eleven.shared
    calls = published(problem, blocks=16, on=on).details["evaluations"]
    assert np.count_nonzero(np.array(calls) > max(calls) / 2) == 9
    fine = published(problem, blocks=16, grain=1, on=on)
    assert eleven.studies[0].baseline.time / fine.time == approx(9, abs=0.3)
    assert eleven.studies[1].rival_speedup / large[-1] == approx(40, rel=0.1)
    assert bl.solve(problem).options["gradient"] == "given" and problem.check_gradient().agrees


def test_the_values_of_one_hessian():
    problem = bl.example("beale", size=300)
    lsh, lsa = (values(published(problem, rule=r, max_iterations=2)) for r in ("lsh", "lsa"))
    assert 45_000 < lsh - lsa + 4 * 300 < 47_000


def test_the_model_answers_pass_and_are_true(eleven):
    names = dict(vars(eleven))
    for cell in read_cells(FOLDER / "11-liu-storey.md"):
        if cell.kind == "code" and cell.role == "answer":
            exec(cell.text, names)
        elif cell.role == "check":
            assert eval(cell.text, names).passed

    delta = np.logspace(-6, -1, 2001)
    bound = delta**2 / 6 + 1e-9 / delta
    assert names["best_delta"] == approx(delta[bound.argmin()], rel=0.01)
    assert bound.min() == approx(1e-6, rel=0.05) and 1e-4 < np.interp(6e-6, delta, bound) < 1e-3

    dealt = pictures.loads([np.arange(node, 800, 4) for node in range(4)])
    assert (dealt[3] - dealt[0], sum(dealt)) == (600, 320_400) and dealt[3] < 1.01 * dealt[0]

    L, b = np.tril(np.arange(36.0).reshape(6, 6)), np.arange(6.0) - 2
    parts = [names["my_part"](L, rows, b) for rows in paired_rows(6, 3)]
    assert sum(parts) == approx((L + np.tril(L, -1).T) @ b)


@pytest.mark.parametrize(("n", "dearer"), [(16, (1.3, 2)), (64, (4.3, 5))])
@pytest.mark.parametrize("name", ["beale", "powell", "tridiagonal"])
def test_whether_the_curvatures_pay(name, n, dearer):
    problem = bl.example(name, size=n)
    lsa, lsh, polak = (published(problem, rule=r) for r in ("lsa", "lsh", "polak-ribiere"))
    gradients_each = values(polak) / (2 * n * polak.iterations)
    if name == "powell":  # Polak–Ribière's path hangs on how this processor adds up f
        assert lsa.iterations == approx(42, abs=2) and round(gradients_each) == 2
    else:
        assert values(polak) < values(lsa) and gradients_each == approx(2, rel=0.15)
    many = {"blocks": 16, "on": bl.Simulator("shared-memory")}
    times = [published(problem, rule=r, **many).time for r in ("lsa", "polak-ribiere")]
    assert (times[0] < times[1]) == (name != "tridiagonal")
    assert dearer[0] < values(lsh) / values(lsa) < dearer[1]
    assert lsh.iterations == approx(lsa.iterations, rel=0.15)
    assert values(lsa) / (2 * n * lsa.iterations) == approx(4, rel=0.2)
    if name == "tridiagonal":
        assert values(lsa) / values(polak) == approx(2, rel=0.15)
    else:
        assert lsa.iterations < 0.75 * polak.iterations


def test_rounding_decides_how_long_polak_ribiere_takes_on_powell():
    """The groups of four variables are all alike, so their number changes little but rounding."""
    problems = [bl.example("powell", size=n) for n in range(16, 68, 4)]
    lsa, polak = (
        np.array([published(problem, rule=rule).iterations for problem in problems])
        for rule in ("lsa", "polak-ribiere")
    )
    assert np.ptp(lsa) <= 2 and polak.max() > 2 * polak.min()
    assert polak.min() == approx(60, rel=0.2)
