"""The newton paper's tables: a small run stands in for a large one, and each verdict can turn."""

import pytest
from commands import ROOT
from threadpoolctl import threadpool_limits

from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import newton, reproduce
from blockpar_lab.experiments.papers.newton import ideas, matrix_free, runs, serial, speedups
from blockpar_lab.experiments.papers.newton.published import TABLE_1, TABLE_5, TIMES, Size, Times
from blockpar_lab.experiments.papers.newton.runs import Bench, Case, Outcome
from blockpar_lab.experiments.papers.newton.scale import ONE_SPEED, Scale, Speeds, times_of
from blockpar_lab.experiments.theory.estimates import NewtonEstimates
from blockpar_lab.runtime.trace import Span, Trace

pytestmark = pytest.mark.slow

SMALL = Size(64, 6_400, 0.25)
TWO_SPEEDS = Speeds(dense=5e8, sparse=3e7)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def enlarged(case, speeds=TWO_SPEEDS):
    """Times for each step of Newton or CG, whose number varies between random problems."""
    run = Bench().run(case)
    assert run.status == "converged"
    times = times_of(case.scale.enlarged(run.trace, speeds))
    return times.linear / run.inner_iterations, times.rest / run.iterations


def verdicts(findings):
    return {claim.statement: claim.verdict for claim in findings.claims}


def test_at_full_size_and_one_speed_the_replay_is_the_simulator():
    case = Case(Scale(SMALL, 1), "cellular", 4)
    trace = Bench().run(case).trace
    assert trace.clock_label == "modelled on MVC-6000IM"
    assert case.scale.enlarged(trace, ONE_SPEED).duration == pytest.approx(trace.duration)


@pytest.mark.parametrize(
    ("layout", "hessian", "size", "factor"),
    [
        ("cellular", "rebuild", Size(800, 40_000, 0.03), 4),
        ("matrix-free", "implicit", Size(400, 8_000, 0.4), 5),  # its density stops at 1
    ],
)
def test_a_small_run_predicts_a_large_one(layout, hessian, size, factor):
    scales = (Scale(size, own, stored=hessian != "implicit") for own in (1, factor))
    large, small = (enlarged(Case(scale, layout, 4, hessian)) for scale in scales)
    assert small == pytest.approx(large, rel=0.15)


def test_messages_grow_with_the_problem_but_latency_does_not():
    ends = Span(0, "send", "", 0, 0, peer=1), Span(1, "receive", "", 0, 0, peer=0)
    trace = Trace(spans=[span._replace(serial=0, nbytes=250) for span in ends])
    assert Scale(SMALL, 8).enlarged(trace, ONE_SPEED).duration == pytest.approx(10e-6 + 8e-6)


def test_the_fit_meets_both_times_on_one_node():
    case, target = Case(Scale(Size(640, 64_000, 0.025), 10), "column", 1), Times(10, 3, 7)
    trace = Bench().run(case).trace
    speeds = case.scale.fitted(trace, target)
    assert times_of(case.scale.enlarged(trace, speeds)) == pytest.approx(target)


def test_the_published_times_add_up():
    for table in TIMES.values():
        for times in table.values():
            assert times.linear + times.rest == pytest.approx(times.total, abs=0.3)


def outcome(times, forming=1.0, gamma=0.09):
    estimates = NewtonEstimates(alpha=0.01, gamma=gamma)
    return Outcome(times, forming, (1e-7,) * 3, times.total, estimates, estimates)


def as_published():
    return {Case.of(own, n): outcome(times) for own in TIMES for n, times in TIMES[own].items()}


def test_the_papers_own_times_pass_and_failed_runs_do_not():
    results = as_published()
    assert set(verdicts(speedups.findings(results)).values()) == {"reproduced"}
    failed = speedups.findings(dict.fromkeys(results))
    assert set(verdicts(failed).values()) == {"not reproduced"}


def test_one_run_that_is_too_fast_turns_only_its_own_verdicts():
    results = as_published() | {Case.of("column", 8): outcome(Times(200, 60, 140))}
    turned = [c for c in speedups.findings(results).claims if c.verdict != "reproduced"]
    assert [c.statement[:13] for c in turned] == ["The speedups ", "In the column", "Estimate (31)"]
    assert all("not in: 8 nodes." in claim.reasons for claim in turned)


def test_ideas_that_change_nothing_do_not_pay():
    results = {case: outcome(Times(9 / case.nodes, 1, 1)) for case in ideas.cases(full=True)}
    assert set(verdicts(ideas.findings(results)).values()) == {"not reproduced"}


def test_a_matrix_free_layout_that_gains_nothing():
    results = {case: outcome(Times(1, 1, 1)) for case in matrix_free.cases()}
    assert set(verdicts(matrix_free.findings(results)).values()) == {"not reproduced"}
    for size, case in matrix_free.TABLE.items():
        results[case] = outcome(Times(TABLE_5[size][1].seconds, 1, 1))
    assert matrix_free.findings(results).claims[0].verdict == "reproduced"


def test_a_run_that_is_cut_short_has_no_time(monkeypatch):
    bench = Bench()
    bench.speeds = TWO_SPEEDS
    monkeypatch.setattr(runs, "steps_in", lambda run, maximisations: 3)
    assert bench.measure(Case(Scale(SMALL, 1), "row", 2)) is None


def test_one_maximisation_is_exact_only_for_the_larger_beta():
    low, high = (serial.attempt(serial.Trial(SMALL, beta), False) for beta in serial.BETAS)
    assert low.converged and high.converged and high.without_search
    assert high.errors[high.first - 1] < serial.EXACT < low.errors[low.first - 1]
    assert len(high.errors) == high.steps < low.steps


def test_rows_are_skipped_for_memory_or_time(monkeypatch):
    dense = serial.Trial(list(TABLE_1)[-1], 100)
    monkeypatch.setattr(serial, "free_memory", lambda: 1e12)
    assert "--full" in serial.attempt(dense, full=False)
    assert serial.obstacle(dense, full=True) is None
    monkeypatch.setattr(serial, "free_memory", lambda: 2e9)
    assert "leaves 2.0 GB of the 4.0 GB" in serial.attempt(dense, full=True)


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
    case = Case(Scale(SMALL, 4), "cellular", 4)
    whole = enlarged(case)
    monkeypatch.setattr("blockpar_lab.runtime.trace.MOST_SPANS", 100)
    assert enlarged(case) == whole
    assert runs.run_newton(runs.wide_lp(*case.scale.small), blocks=4).trace.dropped


@pytest.mark.full
@pytest.mark.timeout(900)
def test_the_shrunk_problem_of_table_3_predicts_the_real_one():
    shrunk = Case.of("row", 4)
    real = shrunk._replace(scale=shrunk.scale._replace(factor=1))
    assert enlarged(shrunk) == pytest.approx(enlarged(real), rel=0.1)


@pytest.mark.full
@pytest.mark.timeout(2400)
def test_the_verdicts_in_the_docs():
    found = reproduce("newton", full=True)
    manual = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    for claim in found.claims:
        assert f"| {claim.statement} | {claim.verdict} |" in manual
