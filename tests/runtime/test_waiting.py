"""Deadlocks, Stop buttons and very long runs, on every route."""

import threading
import time

import pytest
from pytest import approx

import blockpar_lab as bl
from blockpar_lab import plots
from blockpar_lab.results import trace_bytes
from blockpar_lab.runtime import DeadlockError, Monitor, NodeError, trace
from blockpar_lab.runtime.backend import stopping_when
from blockpar_lab.runtime.waiting import Standstill, is_deadlock

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (
            lambda node: node.recv((node.rank + 1) % 3),
            "node 0 waits for node 1; node 1 waits for node 2; node 2 waits for node 0",
        ),
        (
            lambda node: node.rank == 1 and node.recv(2),
            "node 1 waits for node 2, which has finished",
        ),
        (  # a message is there, but not of the kind that is wanted
            lambda node: node.recv() if node.rank == 0 else node.gather(1),
            "node 0 waits for any node",
        ),
    ],
)
def test_a_deadlock_says_who_waits(backend, program, words):
    with pytest.raises(DeadlockError, match=f"^Deadlock: {words}.$"):
        bl.run_program(program, 3, on=backend, time_limit=60)
    assert bl.run_program(lambda node: node.allreduce(1), 3, on=backend).results == [3] * 3


def test_a_long_wait_is_no_deadlock(backend):
    def relay_race(node):
        baton = node.recv() if node.rank else 0
        time.sleep(0.3)
        node.send((node.rank + 1) % node.size, baton + 1)
        return node.rank or node.recv()

    assert bl.run_program(relay_race, 3, on=backend).results == [3, 1, 2]


def test_a_message_under_way_is_no_deadlock():
    sender = Standstill(False, 1, sent=(0, 1), arrived=(0, 0))
    assert not is_deadlock([sender, Standstill(False, 0, sent=(0, 0), arrived=(0, 0))])
    assert is_deadlock([sender, Standstill(False, 0, sent=(0, 0), arrived=(1, 0))])
    assert not is_deadlock([sender, None])
    assert not is_deadlock([Standstill(True, None, (0,), (0,))])


def test_nodes_that_poll_end_at_the_time_limit_and_are_named(backend):
    def poll(node):
        while not node.probe(1 - node.rank):
            pass

    run = bl.run_program(poll, 2, on=backend, time_limit=1)
    assert run.stopped == "time limit"
    assert "node 0 waits for node 1; node 1 waits for node 0" in repr(run)


def test_a_stop_button_needs_no_iteration_to_end(backend):
    def for_ever(node):
        node.report()
        while True:
            node.allreduce(1)

    pressed = threading.Event()
    with stopping_when(pressed.is_set):
        monitor = Monitor(lambda report: pressed.set())
        backend.run([for_ever] * 2, monitor)
    assert monitor.stopped == "interrupt"
    assert bl.run_program(lambda node: "ran", 1, on=backend).results == ["ran"]


def test_a_traceback_shows_the_source_of_a_function_that_went_by_value(backend):
    def program(node):
        return 1 / (node.rank - 1)

    with pytest.raises(NodeError, match=r"(?s)^Node 1.*in program\n +return 1 / \(node.rank - 1\)"):
        bl.run_program(program, 2, on=backend)


def test_a_full_trace_counts_what_it_drops(backend, route, monkeypatch):
    def program(node):
        for step in range(150):
            with node.phase("work") as work:
                work.flops += 1e6
                time.sleep(0.002)
            node.allreduce(1)
            node.report(number=step + 1)

    monkeypatch.setattr(trace, "MOST_SPANS", 100)
    reports = []
    backend.run([program] * 2, monitor := Monitor(reports.append))
    found = monitor.trace
    assert (len(found.spans), len(reports)) == (100, 300)
    assert f"dropped 800 spans and {300 - len(found.iterations)} reports" in repr(found)
    assert found.duration == approx(reports[-1].time, rel=0.2)
    least = 150 * (1e6 / 2e9 if route == "simulator" else 0.002)
    assert all(times.busy > 0.999 * least for times in found.node_times())
    assert "dropped 800 spans" in plots.plot_timeline(found, first=999).alt_text
    assert b"dropped 800 spans" in trace_bytes(found)
    if route != "simulator":
        with pytest.raises(ValueError, match="dropped 800 spans"):
            found.projected()


def test_a_full_trace_costs_a_solve_nothing_else(monkeypatch, tmp_path):
    problem = bl.example("QP11")
    whole = bl.solve(problem, blocks=4)
    monkeypatch.setattr(trace, "MOST_REPORTS", 5)
    run = bl.solve(problem, blocks=4)
    assert run.history == whole.history and run.trace.duration == whole.trace.duration
    assert run.trace.node_times() == [approx(times) for times in whole.trace.node_times()]
    assert run.trace.omission in run.message and "The trace was full" in run.message
    bl.save_run(run, tmp_path / "long.run.zip")
    assert bl.load_run(tmp_path / "long.run.zip").trace == run.trace


def test_projected_times_are_unknown_past_a_full_trace(monkeypatch):
    monkeypatch.setattr(trace, "MOST_REPORTS", 3)
    run = bl.solve(bl.Unconstrained(lambda x: (x[0] - 1) ** 4 + x[1] ** 2, [0, 1]), "liu-storey")
    known = run.history.time == run.history.time
    assert run.status == "converged" and known.tolist() == [True] * 3 + [False] * (known.size - 3)
