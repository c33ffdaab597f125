"""The multisplitting paper: a small study runs, and each verdict follows the runs behind it."""

import numpy as np
import pytest
from reproductions import assert_documented, claim_about, made_up
from scipy import optimize

from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import reproduce
from blockpar_lab.experiments.papers.findings import Pair
from blockpar_lab.experiments.papers.multisplit import PAPER, runs
from blockpar_lab.experiments.papers.multisplit.problems import (
    CONSTRAINED,
    FREE,
    SEPARABLE,
    specimen,
)
from blockpar_lab.experiments.papers.multisplit.runs import (
    MultisplitCase,
    MultisplitOutcome,
    MultisplitScope,
    measure,
)
from blockpar_lab.plots.studies.chart import plot_panel

pytestmark = pytest.mark.slow

FULL_SIZE = MultisplitScope()
SMALL = MultisplitScope(64, (1, 2, 4), 8, (1, 2), (1.5, 2), 3, 2, (2, 4), (64, 128))


def verdict(found, words):
    return claim_about(found, words).verdict


def as_the_paper_says(case):
    """Made-up figures, in which every claim holds."""
    iterations = 2 if case.order == "gauss-seidel" else 4
    iterations *= 3 if case[2:4] == (5, 4096) and case.order == "jacobi" else 1
    if case.kind == SEPARABLE and not case.block_tol:
        iterations = 1
    seconds = case.size / case.blocks**0.1 / case.workers / (1 + case.overlap)
    seconds *= (2 if case.solver == "tnc" else 1) * (2 if case.protocol == "synchronous" else 1)
    evaluations = iterations * case.blocks * case.condition
    return MultisplitOutcome(iterations, evaluations, seconds, 1e-4, True)


def judged(where=lambda case: False, **changes):
    def outcome(case):
        return as_the_paper_says(case)._replace(**changes if where(case) else {})

    return made_up(PAPER, outcome, FULL_SIZE)


def test_a_small_study_gives_every_table_and_reports_its_progress():
    told = []
    found = PAPER.reproduce(SMALL, 1, lambda *step: told.append(step))
    assert told == [(done, len(told)) for done in range(1, len(told) + 1)]
    text = reproduction_text.as_text(found)
    assert "has lost its test problems" in " ".join(text.split())
    assert not any("failed" in str(table.rows) for table in found.tables)
    for words in ("takes one outer", "solved roughly", "exact penalty", "step 1/p"):
        assert verdict(found, words) == "reproduced"
    count = measure(MultisplitCase(FREE, 64, 2, 4)).iterations
    assert found.tables[0].rows[1][3] == Pair(4, count)
    assert found.figures[0].panels[1].curves["Jacobi"][4] == count


def test_the_ordinary_study_reaches_the_size_of_table_1():
    largest = {case for case in PAPER.plan(FULL_SIZE, 1) if case.blocks == 4096}
    assert {(case.size, case.condition, case.order) for case in largest} == {
        (16_384, condition, order) for condition in (2, 5) for order in runs.ORDERS
    }


def test_every_claim_can_hold():
    assert {claim.verdict for claim in judged().claims} == {"reproduced"}


@pytest.mark.parametrize(
    ("words", "where", "changes", "wanted"),
    [
        ("fewer than ten", lambda c: c.condition == 50, {"iterations": 10}, "partly"),
        ("grow slowly", lambda c: c.blocks == 4096, {"iterations": 17}, "not reproduced"),
        ("soar", lambda c: c.blocks == 4096, {"iterations": 7}, "not reproduced"),
        ("hardly depend", lambda c: c.blocks == 8, {"iterations": 7}, "not reproduced"),
        ("fewer iterations", lambda c: c.blocks == 64, {"iterations": 3}, "partly"),
        ("more work", lambda c: c.condition == 5, {"evaluations": 1}, "not reproduced"),
        ("unchanged", lambda c: c.condition == 5, {"iterations": 3}, "not reproduced"),
        ("pays even", lambda c: c.blocks == 1 and c.solver == "tnc", {"seconds": 1}, "partly"),
        ("constraints too", lambda c: c.blocks == 1, {"seconds": 1}, "not reproduced"),
        ("beats", lambda c: c.workers > 1, {"seconds": 1e6}, "not reproduced"),
        ("beats", lambda c: c.workers > 1, {"seconds": 20_000}, "partly"),
        ("superlinear", lambda c: c.workers > 1, {"seconds": 20_000}, "not reproduced"),
        ("suit large", lambda c: c.size == 262_144, {"seconds": 1e7}, "not reproduced"),
        ("limited-memory", lambda c: c.solver == "tnc", {"seconds": 1}, "not reproduced"),
        ("takes one outer", lambda c: c.kind == SEPARABLE, {"iterations": 2}, "not reproduced"),
        ("solved roughly", lambda c: c.kind == SEPARABLE, {"iterations": 1}, "not reproduced"),
        ("step 1/p", lambda c: c.step == "average", {"descends": False}, "not reproduced"),
        ("Overlap", lambda c: c.overlap == 8, {"seconds": 1e6}, "partly"),
        ("does not wait", lambda c: c.slowdown > 1, {"seconds": 1}, "partly"),
    ],
)
def test_each_verdict_can_turn(words, where, changes, wanted):
    assert verdict(judged(where, **changes), words) == wanted


def test_the_chart_of_speedups_has_a_line_for_linear_speedup():
    (axes,) = plot_panel(judged().figures[2].panels[1]).axes
    (line,) = (line for line in axes.lines if line.get_gid() == "bound")
    assert line.get_xydata().tolist() == [[p, p] for p in FULL_SIZE.workers]


def test_failed_runs_support_no_claim():
    found = judged(lambda case: True, **MultisplitOutcome()._asdict())
    assert {claim.verdict for claim in found.claims} == {"not reproduced"}
    assert "failed" in reproduction_text.as_text(found)


@pytest.mark.parametrize(("limit", "value"), [("MAX_ITERATIONS", 1), ("ACCURACY", 1e-9)])
def test_a_run_fails_if_it_is_cut_short_or_its_answer_is_off(monkeypatch, limit, value):
    case = MultisplitCase(FREE, 64, 2, 4)
    assert measure(case).iterations > 1
    monkeypatch.setattr(runs, limit, value)
    assert measure(case)[:3] == (None,) * 3


def test_a_slow_worker_holds_up_the_others_unless_the_search_is_asynchronous():
    even = MultisplitCase(FREE, 2048, 2, 4, workers=4)
    slow, eager = even._replace(slowdown=4.0), even._replace(slowdown=4.0, protocol="asynchronous")
    assert measure(slow).seconds > 2 * measure(even).seconds
    assert measure(slow).evaluations == measure(even).evaluations < measure(eager).evaluations


def test_the_constrained_solution_is_the_one_that_slsqp_finds():
    band, solution = specimen(CONSTRAINED, 12, 5)
    rows = optimize.LinearConstraint(band.G, ub=band.h)
    found = optimize.minimize(band.f, band.x0, jac=band.grad, constraints=rows, tol=1e-14)
    assert solution == pytest.approx(found.x, abs=1e-6)
    assert np.isclose(band.G @ solution, band.h).any()


@pytest.mark.full
@pytest.mark.timeout(1800)
def test_the_verdicts_in_the_docs():
    assert_documented("multisplit", reproduce("multisplit"))
