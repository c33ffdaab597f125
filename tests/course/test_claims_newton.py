"""The numbers and claims of lesson 09, in the order of the text."""

import numpy as np
import pytest
from course.reading import seen, variables
from pytest import approx
from scipy.optimize import linprog

import blockpar_lab as bl
from blockpar_lab import experiments
from blockpar_lab.course.lessons.newton_pictures import busiest, damped_rate, timber_path
from blockpar_lab.course.sources import FOLDER, read_cells
from blockpar_lab.methods.newton.options import LAYOUTS

pytestmark = pytest.mark.slow

TIMBER = bl.LinearProgram([1, 2], A_eq=[[1, 1]], b_eq=[3])


@pytest.fixture(scope="module")
def nine():
    return variables(9)


def published(problem, **options):
    return bl.solve(problem, "newton", as_published=True, **options)


def outer_steps(run):
    return run.details["steps"][-1].outer


def test_the_timber(nine):
    run = published(TIMBER)
    assert (run.x, -run.multipliers) == (approx([3, 0]), approx([1]))
    plans, prices = timber_path(1)
    assert plans[1:] == approx(np.array([[2, 1], [2.5, 0.5], [3, 0], [3, 0]]))
    assert (prices[0], prices[-1]) == approx((3, 1))
    assert timber_path(0.5)[0][1] == approx(bl.solve(TIMBER.perturbed(2), "sor").x, abs=1e-6)
    assert experiments.newton_threshold(TIMBER).beta == approx(3)

    widget = nine.lesson.downhill_widget()
    for beta, steps in ((0.5, 6), (2.0, 2), (3.0, 1)):
        assert f"outer step {steps} lands" in seen(widget, beta=beta)


def test_newton_on_paper(nine):
    assert np.ravel(nine.path) == approx([10, 7.5, 7], abs=2e-4)


def test_a_million_variables(nine):
    few, many = nine.runs[1000], nine.million
    assert (many.x.size, many.multipliers.size) == (10**6, 100)
    assert (many.options["beta"], many.options["delta"]) == (100, 1e-4)
    assert few.iterations == approx(18, abs=1)
    assert many.iterations == approx(24, abs=2)
    assert max(many.details["residuals"]) < 1e-6
    assert {(run.status, outer_steps(run)) for run in nine.runs.values()} == {("converged", 2)}
    active = np.array([step.active for step in many.details["steps"]])
    assert 0.4e6 < active[0] < 0.5e6
    assert np.all(active[1:8] < active[:7] / 2)
    assert all(100 < step.active < 400 for step in many.details["steps"][10:])


def test_the_threshold_is_that_of_lesson_08(nine):
    lp = nine.lp
    beta, _, shortest = experiments.newton_threshold(lp)
    above, below = (bl.solve(lp.perturbed(1 / (k * beta)), "newton").x for k in (1.01, 0.95))
    assert above == approx(shortest, abs=1e-5)
    assert np.abs(below - shortest).max() > 1e-2


def test_the_wrong_beta(nine):
    threshold = experiments.newton_threshold(nine.lp).beta
    for beta, run in nine.tried.items():
        if beta <= 100:
            assert run.status == "converged"
            assert outer_steps(run) == approx(np.ceil(threshold / beta) + 1, abs=1)
    drowned = nine.tried[1e5]
    assert drowned.status == "stalled"
    assert drowned.options["tol"] == 1e-8 < drowned.residual < 1e-5
    assert np.mean(np.abs(nine.lp.c) > 700) > 0.05 and np.abs(nine.lp.c).max() < 3000


def test_other_units(nine):
    (quick, active), (slow, small) = nine.climb(1), nine.climb(5e-5)
    assert np.linalg.eigvalsh(active @ active.T)[0] == approx(4600, abs=50)
    assert quick[-1] / quick[-2] < damped_rate(active) < 1e-7
    assert damped_rate(small) == approx(0.9, abs=0.005)
    rates = np.divide(slow[-60:], slow[-61:-1])
    assert np.all(rates <= damped_rate(small)) and rates[-1] == approx(0.9, abs=0.005)

    home, default = published(nine.lp), bl.solve(nine.lp, "newton")
    assert home.iterations < default.iterations == approx(nine.default.iterations, abs=3)
    assert default.details["projected"]
    assert default.details["residuals"].primal < home.details["residuals"].primal
    assert nine.published.iterations > 10 * nine.default.iterations


def test_the_formulas_are_the_librarys():
    alpha, gamma = 0.3, 0.07
    estimates = experiments.NewtonEstimates(alpha, gamma)
    column, row = (1 + gamma) / (1 / 5 + gamma), (1 + 2 * alpha) / ((1 + alpha) / 3 + alpha)
    assert estimates.speedup("column", 1, 5) == approx(column)
    assert estimates.speedup("row", 3, 1) == approx(row)
    assert estimates.speedup("cellular", 3, 5) == approx(row * column)
    assert estimates.speedup("column", 1, 10**9) == approx(1 + 1 / gamma)
    assert experiments.NewtonEstimates(alpha, 0.02).speedup("column", 1, 52) == approx(26)


def test_who_holds_what():
    lp = bl.wide_lp(16, 800, 1)
    held = {layout: experiments.data_layout(lp, layout, 16, steps=1) for layout in LAYOUTS}
    shares = {  # of A and of H, as exercise 9.2 counts them
        "column": (1 / 16, 1),
        "row": (1, 1 / 16),
        "cellular": (1 / 4, 1 / 4),
        "cyclic": (1 / 4, 1 / 8),
        "matrix-free": (1 / 16, 0),
    }
    for name, data in held.items():
        of_A = (data.own_nonzeros + data.copied_nonzeros).max() / lp.A.nnz
        assert (of_A, data.hessian_entries.max() / 16**2) == approx(shares[name], rel=0.07)
    assert [name for name, (A, H) in shares.items() if 12 * A + 80 * H < 2] == ["matrix-free"]
    assert max(held, key=lambda name: held[name].traffic.max()) == "matrix-free"
    assert experiments.data_layout(lp, "cyclic", 2, steps=1).rows[1][:3].tolist() == [1, 2, 5]


def test_the_estimates_against_runs(nine):
    estimates, serial = nine.estimates, nine.serial
    assert (estimates.alpha, estimates.gamma) == approx((0.1, 0.05), rel=0.15)
    for name, grid in {"column": (1, 16), "row": (16, 1), "cellular": (4, 4)}.items():
        run, estimate = nine.shared[name][16], estimates.speedup(name, *grid)
        assert (run.status, run.trace.clock, run.trace.nodes) == ("converged", "modelled", 16)
        assert run.iterations == approx(serial.iterations, abs=2)
        work_alone = serial.time / busiest(run)
        assert (
            work_alone < 0.85 * estimate if name == "row" else work_alone == approx(estimate, 0.15)
        )
        assert serial.time / run.time < 0.85 * min(work_alone, estimate)
    assert nine.shared["cellular"][16].time == approx(nine.shared["column"][16].time, rel=0.1)


def test_the_row_layout_repeats_the_tests(nine):
    def testing(run):
        spans = [span for span in run.trace.phases if (span.node, span.name) == (0, "test")]
        return sum(span.end - span.start for span in spans) / outer_steps(run)

    assert testing(nine.shared["row"][16]) > 0.7 * testing(nine.serial)
    assert testing(nine.shared["column"][16]) < 0.1 * testing(nine.serial)


def test_not_forming_h(nine):
    serial, (alone, free) = nine.serial, nine.pairs["matrix-free"]
    assert serial.inner_iterations / serial.iterations == approx(14, abs=1.5)
    assert serial.time / alone.time == approx(3, abs=0.6)
    assert busiest(free) < free.time / 2
    assert min(nine.pairs, key=lambda name: nine.pairs[name][1].time) == "column, without H"
    options = bl.solve(nine.lp, blocks=2).options
    assert (options["layout"], options["hessian"]) == ("column", "implicit")


def test_the_model_answers_pass_and_are_true(nine):
    names = dict(vars(nine))
    for cell in read_cells(FOLDER / "09-newton.md"):
        if cell.kind == "code" and cell.role == "answer":
            exec(cell.text, names)
        elif cell.role == "check":
            assert eval(cell.text, names).passed

    sellers = bl.LinearProgram([2, 2, 6], A_eq=[[1, 1, 1]], b_eq=[10])
    assert experiments.newton_threshold(sellers).beta == approx(names["threshold"])
    lp = bl.wide_lp(5, 40, 1)
    x, u = names["solve_lp"](lp.A.toarray(), lp.b, lp.c, 100, 3, 20)
    assert (lp.c @ x, lp.b @ u) == approx([linprog(lp.c, A_eq=lp.A, b_eq=lp.b).fun] * 2)


def test_whole_steps(nine):
    assert published(nine.lp, step="full").status == "converged"
    sparse = [bl.wide_lp(50, 1000, 0.05, seed=seed) for seed in range(5)]
    assert [published(lp).iterations for lp in sparse] == approx([25] * 5, abs=5)
    runs = [published(lp, step="full", max_iterations=100) for lp in sparse]
    failed = [run for run in runs if run.status != "converged"]
    assert len(failed) >= 2
    for run in failed:
        active = np.array([step.active for step in run.details["steps"]])
        assert np.sum((active[:-1] < 130) & (active[1:] > 300)) >= 2


def test_a_singular_piece_makes_s_drop():
    lp = bl.wide_lp(50, 1000, 0.05)
    A, p, heights, singular = lp.A.toarray(), np.zeros(50), [], []
    for _ in range(12):
        plan = np.maximum(A.T @ p - 100 * lp.c, 0)
        ADA = A[:, plan > 0] @ A[:, plan > 0].T
        heights.append(lp.b @ p - plan @ plan / 2)
        singular.append(np.linalg.matrix_rank(ADA) < 50)
        p = p + np.linalg.solve(1e-4 * np.eye(50) + ADA, lp.b - A @ plan)
    first = singular.index(True)
    assert heights[first + 1] < 1e6 * heights[first] < 0
