"""The newton paper's tables: a small run stands in for a large one, and each verdict can turn."""

import pytest
from reproductions import assert_documented, made_up
from threadpoolctl import threadpool_limits

from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import newton, reproduce
from blockpar_lab.experiments.papers.newton import ideas, matrix_free, runs, serial, speedups
from blockpar_lab.experiments.papers.newton.published import TABLE_1, TABLE_5, TIMES, LpSize, Times
from blockpar_lab.experiments.papers.newton.runs import ClusterCase, ClusterOutcome, NewtonScope
from blockpar_lab.experiments.papers.newton.scale import ONE_SPEED, Scale, Speeds, times_of
from blockpar_lab.experiments.theory.estimates import NewtonEstimates
from blockpar_lab.runtime.trace import Span, Trace

pytestmark = pytest.mark.slow

SMALL = LpSize(64, 6_400, 0.25)
TWO_SPEEDS = Speeds(dense=5e8, sparse=3e7)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def fresh_caches():
    """Some tests change what the cached fit and problem rest on."""
    caches = runs.fitted_speeds, runs._problem
    yield
    for cached in caches:
        cached.cache_clear()


def enlarged(case, speeds=TWO_SPEEDS):
    """Times for each step of Newton or CG, whose number varies between random problems."""
    run = case.run()
    assert run.status == "converged"
    times = times_of(case.scale.enlarged(run.trace, speeds))
    return times.linear / run.inner_iterations, times.rest / run.iterations


def claims(module, outcome_of):
    """Judge the module's claims on made-up outcomes."""
    only = {"studies": module.STUDIES, "method": lambda results: ""}
    return made_up(newton.PAPER, outcome_of, NewtonScope(full=True, most_nodes=144), **only).claims


def verdicts(module, outcome_of):
    return {claim.verdict for claim in claims(module, outcome_of)}


def test_at_full_size_and_one_speed_the_replay_is_the_simulator():
    case = ClusterCase(Scale(SMALL, 1), "cellular", 4)
    trace = case.run().trace
    assert trace.clock_label == "modelled on MVC-6000IM"
    assert case.scale.enlarged(trace, ONE_SPEED).duration == pytest.approx(trace.duration)


@pytest.mark.parametrize(
    ("layout", "hessian", "size", "factor"),
    [
        ("cellular", "rebuild", LpSize(800, 40_000, 0.03), 4),
        ("matrix-free", "implicit", LpSize(400, 8_000, 0.4), 5),  # its density stops at 1
    ],
)
def test_a_small_run_predicts_a_large_one(layout, hessian, size, factor):
    scales = (Scale(size, k, stored=hessian != "implicit") for k in (1, factor))
    large, small = (enlarged(ClusterCase(scale, layout, 4, hessian)) for scale in scales)
    assert small == pytest.approx(large, rel=0.15)


def test_messages_grow_with_the_problem_but_latency_does_not():
    ends = Span(0, "send", "", 0, 0, peer=1), Span(1, "receive", "", 0, 0, peer=0)
    trace = Trace(spans=[span._replace(serial=0, nbytes=250) for span in ends])
    assert Scale(SMALL, 8).enlarged(trace, ONE_SPEED).duration == pytest.approx(10e-6 + 8e-6)


def test_the_fit_meets_both_times_on_one_node():
    case, target = ClusterCase(Scale(LpSize(640, 64_000, 0.025), 10), "column", 1), Times(10, 3, 7)
    trace = case.run().trace
    speeds = case.scale.fitted(trace, target)
    assert times_of(case.scale.enlarged(trace, speeds)) == pytest.approx(target)


def test_the_published_times_add_up():
    for table in TIMES.values():
        for times in table.values():
            assert times.linear + times.rest == pytest.approx(times.total, abs=0.3)


def outcome(times, forming=1.0, gamma=0.09):
    estimates = NewtonEstimates(alpha=0.01, gamma=gamma)
    return ClusterOutcome(*times, forming, times.total, (1e-7,) * 3, estimates, estimates)


def as_published():
    return {
        ClusterCase.of(layout, n): outcome(TIMES[layout][n])
        for layout in TIMES
        for n in TIMES[layout]
    }


def test_the_papers_own_times_pass_and_failed_runs_do_not():
    assert verdicts(speedups, as_published().get) == {"reproduced"}
    assert verdicts(speedups, lambda case: ClusterOutcome()) == {"not reproduced"}


def test_one_run_that_is_too_fast_turns_only_its_own_verdicts():
    results = as_published() | {ClusterCase.of("column", 8): outcome(Times(200, 60, 140))}
    turned = [claim for claim in claims(speedups, results.get) if claim.verdict != "reproduced"]
    assert [c.statement[:13] for c in turned] == ["The speedups ", "In the column", "Estimate (31)"]
    assert all("not in: 8 nodes." in claim.reasons for claim in turned)


def test_ideas_that_change_nothing_do_not_pay():
    assert verdicts(ideas, lambda case: outcome(Times(9 / case.nodes, 1, 1))) == {"not reproduced"}


def test_a_matrix_free_layout_that_gains_nothing():
    def as_in_table_5(case):
        size = case.scale.full
        return outcome(Times(TABLE_5[size][1].seconds if size in TABLE_5 else 1, 1, 1))

    assert verdicts(matrix_free, lambda case: outcome(Times(1, 1, 1))) == {"not reproduced"}
    assert claims(matrix_free, as_in_table_5)[0].verdict == "reproduced"


def test_a_run_that_is_cut_short_has_no_time(monkeypatch):
    monkeypatch.setattr(runs, "fitted_speeds", lambda: TWO_SPEEDS)
    monkeypatch.setattr(runs, "steps_in", lambda run, maximisations: 3)
    assert ClusterCase(Scale(SMALL, 1), "row", 2).measure() == ClusterOutcome()


def test_one_maximisation_is_exact_only_for_the_larger_beta():
    low, high = (serial.SerialCase(SMALL, beta, full=False).measure() for beta in serial.BETAS)
    assert low.converged and high.converged and high.without_search
    assert high.errors[high.first - 1] < serial.EXACT < low.errors[low.first - 1]
    assert len(high.errors) == high.steps < low.steps


def test_rows_are_skipped_for_memory_or_time(monkeypatch):
    dense = serial.SerialCase(list(TABLE_1)[-1], 100, full=True)
    monkeypatch.setattr(serial, "free_memory", lambda: 1e12)
    assert "--full" in dense._replace(full=False).measure()
    assert dense.reason_to_skip() is None
    monkeypatch.setattr(serial, "free_memory", lambda: 2e9)
    assert "leaves 2.0 GB of the 4.0 GB" in dense.measure()


@pytest.mark.full
def test_with_little_memory_it_says_what_it_left_out(monkeypatch):
    for module in (newton, serial):
        monkeypatch.setattr(module, "free_memory", lambda: 1e7)
    monkeypatch.setattr(runs, "FACTOR", 100)
    calls = []
    found = reproduce("newton", 1, lambda *counts: calls.append(counts))
    text = " ".join(reproduction_text.as_text(found).split())
    assert "Runs on over 4 nodes are skipped" in text
    assert "Skipped, as the memory limit leaves 0.0 GB of the 0.2 GB needed: 500 × 10,000" in text
    assert "Table 4" in text and "matrix-free" not in text and "50 million" not in text
    assert "failed" not in text
    assert calls[-1] == (len(calls), len(calls))
    column = found.figures[0].panels[0]
    assert column.bound_name == "estimate (31) of the total"
    assert column.published["total"][4] == pytest.approx(2.53, abs=0.005)
    assert 1 < column.curves["total"][4] < column.bounds["total"][4] < 4


def test_a_run_on_many_nodes_is_replayed_past_the_limit_of_a_trace(monkeypatch):
    case = ClusterCase(Scale(SMALL, 4), "cellular", 4)
    whole = enlarged(case)
    monkeypatch.setattr("blockpar_lab.runtime.trace.MOST_SPANS", 100)
    assert enlarged(case) == whole
    assert runs.run_newton(runs.wide_lp(*case.scale.small), blocks=4).trace.dropped


@pytest.mark.full
@pytest.mark.timeout(900)
def test_the_shrunk_problem_of_table_3_predicts_the_real_one():
    shrunk = ClusterCase.of("row", 4)
    real = shrunk._replace(scale=shrunk.scale._replace(factor=1))
    assert enlarged(shrunk) == pytest.approx(enlarged(real), rel=0.1)


@pytest.mark.full
@pytest.mark.timeout(2400)
def test_the_verdicts_in_the_docs():
    assert_documented("newton", reproduce("newton", full=True))
