"""The tests of the sor paper's theorems: their references are right, and each of them can fail."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from reproductions import assert_documented
from threadpoolctl import threadpool_limits

import blockpar_lab as bl
from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import reproduce
from blockpar_lab.experiments.papers.sor import (
    PAPER,
    STUDIES,
    convergence,
    large,
    least_norm,
    ranges,
    rate,
    remarks,
    runs,
    specimens,
)
from blockpar_lab.experiments.papers.sor.dense import Split
from blockpar_lab.experiments.papers.sor.exact_lp import ExactLP
from blockpar_lab.experiments.theory.sor_bounds import SorBounds

pytestmark = pytest.mark.slow

TWO_BY_TWO = bl.LCP([[2, 1], [1, 2]], [-4, 1])  # solved by (2, 0)


@pytest.fixture(autouse=True)
def smaller(request, monkeypatch):
    if not request.node.get_closest_marker("full"):
        monkeypatch.setattr(large, "SIZE", (50, 200))
        monkeypatch.setattr(ranges, "OMEGAS", (0.6, 1.0, 1.4, 1.8))
        monkeypatch.setattr(ranges, "SERIAL_OMEGAS", (1.0, 1.9, 2.1))
    with threadpool_limits(1):
        yield


def spoil_sor(monkeypatch, change):
    """Every run gets the options that `change` makes of those it was given."""
    solve = runs.watched_solve
    monkeypatch.setattr(
        runs, "watched_solve", lambda *a, **given: solve(*a, **given | change(given))
    )


def report(study):
    return replace(PAPER, studies=[study]).reproduce(None, seeds=1)


def verdicts(study):
    return [claim.verdict for claim in report(study).claims]


def by_name(study):
    return study.__name__


def test_the_dense_reference_on_a_problem_solved_by_hand():
    serial, apart = Split(TWO_BY_TWO), Split(TWO_BY_TWO, 2)
    assert [serial.error(np.array(z)) for z in ([2.0, 0], [0.0, 0])] == [0, 1]
    assert serial.f(np.array([2.0, 0])) == -4
    assert (serial.limit(), apart.limit()) == pytest.approx((2, 4 / 3))
    assert (serial.gamma(1), apart.gamma(1)) == pytest.approx((1, 0.5))
    pushed = bl.LCP([[2, 1], [1, 2]], [-4, -4])
    assert [Split(pushed, k).iterate(1, 1).tolist() for k in (1, 2)] == [[2, 1], [2, 2]]


def test_the_specimens_meet_or_break_the_assumptions_that_they_stand_for():
    lowest = [np.linalg.eigvalsh(Split(build(0)).M)[0] for build in convergence.KINDS.values()]
    assert np.sign(np.round(lowest, 9)).tolist() == [1, 0, -1]
    assert Split(specimens.singular(0)).meets_8()
    assert not Split(specimens.ring(0)).meets_8()
    assert Split(specimens.runaway()).error(np.array([1.0, 0])) == 0


def test_the_exact_lp_on_a_problem_solved_by_hand():
    # The free minimum (1/ε, 1/ε) becomes feasible once ε exceeds 1.
    lp = ExactLP(bl.LinearProgram([-1, -1], [[1, 1]], [2]))
    assert (*lp.shortest, lp.threshold) == pytest.approx((1, 1, 1))
    assert lp.primal(lp.multipliers(4), 4) == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize("seed", [0, 1, 3])  # 1 has an optimum of zero, and 3 a small ε̄
def test_the_exact_lp_agrees_with_another_solver(seed):
    lp = ExactLP(problem := specimens.small_lp(seed))
    n, A = problem.c.size, problem.A.tocsr()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("qp_regularization_value", 0.0)
    highs.addVars(n, np.zeros(n), np.full(n, np.inf))
    highs.changeColsCost(n, np.arange(n), problem.c)
    lower = np.full(problem.rows, -np.inf)
    highs.addRows(problem.rows, lower, problem.b, A.nnz, A.indptr, A.indices, A.data)
    highs.passHessian(n, n, 1, np.arange(n + 1), np.arange(n), np.full(n, lp.threshold / 2))
    highs.run()
    assert lp.distance(np.array(highs.getSolution().col_value)) < 1e-7


@pytest.mark.parametrize("study", STUDIES, ids=by_name)
def test_each_result_of_the_paper_holds_and_can_be_shown(study):
    found = report(study)
    assert len(found.claims) == (2 if study in (ranges.remark_2_2, remarks.remark_3_7) else 1)
    for claim in found.claims:
        assert claim.verdict == ("partly" if "our reading" in claim.statement else "reproduced")
    page = reproduction_text.as_html(found)
    assert page.count("<img") == sum(len(figure.panels) for figure in found.figures)
    assert reproduction_text.LEGEND not in page  # there are no published figures


@pytest.mark.parametrize("study", [s for s in STUDIES if s is not least_norm.residual], ids=by_name)
def test_nothing_is_reproduced_by_a_solver_that_gives_up(monkeypatch, study):
    spoil_sor(monkeypatch, lambda _: {"max_iterations": 2})
    assert "reproduced" not in verdicts(study)


def test_a_solver_that_claims_success_too_soon_is_not_believed(monkeypatch):
    spoil_sor(monkeypatch, lambda _: {"tol": 1e-2})
    assert runs.run_sor(specimens.definite(0)).status == "converged"
    assert verdicts(convergence.theorem_2_1) == ["not reproduced"]


def test_a_rise_in_f_is_seen():
    split = ranges.PARALLEL["dense in 4 blocks"](0)
    assert runs.attempt(split, 0.4, max_iterations=5).descends
    assert not runs.attempt(split, 1.9, max_iterations=5).descends


def test_bounds_that_are_a_tenth_too_large_are_caught(monkeypatch):
    true = runs.bounds
    monkeypatch.setattr(
        runs, "bounds", lambda split: SorBounds(tuple(1.1 * b for b in true(split).per_block))
    )
    (claim,) = report(ranges.theorem_3_5).claims
    assert not claim.cases[ranges.PAIRS]
    assert claim.cases[ranges.QP12]  # where (15) has room to spare
    assert verdicts(remarks.remark_3_7)[0] == "partly"


def test_a_sweep_in_the_wrong_order_is_not_iteration_14(monkeypatch):
    spoil_sor(monkeypatch, lambda _: {"order": "backward"})
    assert verdicts(remarks.remark_3_2) == ["not reproduced"]


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_threshold_that_is_three_percent_off_is_caught(monkeypatch, factor):
    true = ExactLP._threshold
    monkeypatch.setattr(ExactLP, "_threshold", lambda lp: factor * true(lp))
    assert verdicts(least_norm.threshold) == ["partly"]


@pytest.mark.parametrize(
    "incomplete",
    [
        lambda form, x, z: np.sqrt(abs(z @ (form.A @ x - form.b))),
        lambda form, x, z: np.sqrt((form.A @ x - form.b).max(initial=0)),
    ],
    ids=["gap only", "violation only"],
)
def test_a_residual_that_lacks_a_term_is_caught(monkeypatch, incomplete):
    monkeypatch.setattr(least_norm, "paper_residual", incomplete)
    assert verdicts(least_norm.residual) == ["partly"]


@pytest.mark.parametrize(
    ("tail", "holds"),
    [
        (1e-8 * 0.5 ** np.arange(6), True),
        (1e-8 * 0.7 ** np.arange(6), False),  # 0.6 was promised
        ([1, 1e-2, 1e-4, 1e-4, 1e-4], False),  # steep, but to another point
        ([1e-8, 1e-12], False),  # too short to show a rate
    ],
)
def test_the_rate_of_theorem_4_2(tail, holds):
    path = rate.Trajectory(rate.StageRates(0.25, 0.3), [1.0, *tail], [], 0)
    assert rate._holds([path]) == holds


def test_a_path_that_is_too_short_for_a_rate_must_still_arrive():
    good, early, lost = (
        rate.Trajectory(rate.StageRates(0.25, 0.3), [1.0, *tail], [], 0)
        for tail in ([1e-7, 1e-8, 1e-9], [1e-9], [1e-3])
    )
    assert rate._holds([good, early])
    assert not rate._holds([good, lost])


def test_the_lp_error_sees_each_way_to_be_wrong():
    lp = bl.LinearProgram([-1, -1], [[1, 1], [1, 0]], [2, 1])

    def error(x, u):
        return large.lp_error(lp, np.array(x, float), np.array(u, float))

    assert error([1, 1], [1, 0]) == 0
    assert error([2, 0], [1, 0]) == 0.5  # infeasible
    assert error([1, 1], [0, 2]) == 1  # infeasible in the dual
    assert error([1, 0], [1, 0]) == pytest.approx(1 / 3)  # a gap


@pytest.mark.full
@pytest.mark.timeout(900)
def test_the_verdicts_in_the_docs():
    assert_documented("sor", reproduce("sor"))
