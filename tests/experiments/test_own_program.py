"""A node program of one's own, against times worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import blockpar_lab as bl
from blockpar_lab import plots
from blockpar_lab.experiments import program_speedup
from blockpar_lab.experiments.node_program import same_numbers

TOY = bl.Simulator(bl.Machine("toy", speed=1, latency=2, bandwidth=1e30))


@pytest.fixture
def total():
    def total(node, piece):
        with node.phase("add") as work:
            work.flops += len(piece)
        return node.allreduce(sum(piece))

    return total


def split(p):
    return np.array_split(np.arange(64.0), p)


def test_a_run_and_its_timeline(total):
    run = bl.run_program(total, data=split(4), on=TOY)
    assert (run.results, run.stopped) == ([2016] * 4, None)
    assert run.time == approx(16 + 4 * 2)
    assert "64 declared flops" in run._repr_html_()
    assert "modelled on toy" in plots.plot_timeline(run.trace).alt_text


def test_a_speedup_and_its_picture(total):
    study = program_speedup(total, [2, 8, 64], split=split, on=TOY)
    expected = [64 / (64 / p + 4 * np.log2(p)) for p in (2, 8, 64)]
    assert [study.speedup(timing) for timing in study.timings] == approx(expected)
    assert "peaks at 3.2 on 8 nodes" in plots.plot_speedup(study).alt_text


def test_another_baseline(total):
    def formula(node, piece):
        with node.phase("Gauss") as work:
            work.flops += 3
        return len(piece) * (len(piece) - 1) / 2

    study = program_speedup(total, 8, split=split, baseline=formula, on=TOY)
    assert (study.baseline_name, study.speedup(study.timings[0])) == (
        "formula on one node",
        approx(3 / 20),
    )


@pytest.mark.slow
def test_on_engines_it_is_measured_and_repeated(total):
    with bl.Cluster(nodes=2) as cluster:
        assert bl.run_program(total, data=split(2), on=cluster).results == [2016, 2016]
        study = program_speedup(total, 2, split=split, on=cluster)
    assert (study.clock, len(study.timings[0].times)) == ("measured", 3)
    assert "projected" in plots.plot_speedup(study.projected()).alt_text


def test_runs_with_other_answers_are_not_compared(total):
    def wrong(node, piece):
        return total(node, piece) * node.size

    with pytest.raises(ValueError, match="On 2 nodes, node 0 returns something else"):
        program_speedup(wrong, 2, split=split)
    assert program_speedup(wrong, 2, split=split, same=lambda a, b: b >= a).timings


def test_a_program_that_returns_nothing_is_not_timed(total):
    with pytest.raises(ValueError, match="returns nothing"):
        program_speedup(lambda node, piece: total(node, piece) and None, 2, split=split)


def test_a_program_that_never_ends_has_no_speedup(total):
    def stuck(node, piece):
        while node.size > 1:
            node.checkpoint()
        return total(node, piece)

    study = program_speedup(stuck, 2, split=split, time_limit=0.2)
    assert (study.timings[0].status, study.speedup(study.timings[0])) == ("limit", None)


def test_what_counts_as_the_same():
    assert same_numbers({"x": (np.array([1e9, 0]), "done")}, {"x": (np.array([1e9, 1]), "done")})
    assert not same_numbers(1e-12, 2e-12)
    assert not same_numbers(np.nan, np.nan)
    assert not same_numbers(np.ones(2), 1.0)
    assert not same_numbers(None, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bl.run_program(3, 2), "function of a node"),
        (lambda: bl.run_program(print), "nodes must be a whole number"),
        (lambda: bl.run_program(print, data=np.ones(4)), "array_split"),
        (lambda: bl.run_program(print, 3, data=[1, 2]), "2 pieces, but nodes=3"),
        (lambda: program_speedup(lambda node: node.allreduce(0)), "marks no work"),
        (lambda: bl.run_program(lambda node, piece: 0, 2), r"cannot be called as program\(node\)"),
        (lambda: program_speedup(print, split=[1, 2]), "split must be a function"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_keywords_go_to_the_program_and_its_time_is_broken_down():
    def program(node, flops=1, rounds=1):
        for _ in range(rounds):
            with node.phase("work") as work:
                work.flops += flops / node.size
            node.report(seen=flops)
        return "done"

    def direct(node, flops):
        return program(node, flops)

    study = program_speedup(program, 4, baseline=direct, on=TOY, flops=40, rounds=2)
    rows = [(row["method"], row["time"], row["work"], row["seen"]) for row in study.records]
    assert rows == [("direct", 40, 40, 40), ("program", 20, 80, 40)]
    assert "On 4 nodes, 100% of the time is work" in plots.plot_time_spent(study).alt_text


def test_messages_and_waiting_are_told_from_work(total):
    (timing,) = program_speedup(total, 2, split=split, on=TOY).timings
    assert timing.spent[:3] == approx((32 / 36, 4 / 36, 0))
