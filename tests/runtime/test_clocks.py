"""Machines, and the projected clock."""

import time

import numpy as np
import pytest

import blockpar_lab as bl
from blockpar_lab.runtime import Monitor, Report, Span, Trace
from blockpar_lab.runtime.trace import replay

TOY = {"name": "toy", "speed": 10, "latency": 1, "bandwidth": 8}


def phase_times(machine, phases=1):
    def program(node):
        for _ in range(phases):
            with node.phase("work") as work:
                work.flops += 20

    bl.Simulator(machine).run([program] * 3, monitor := Monitor())
    spans = monitor.trace.spans
    return np.array([[s.end - s.start for s in spans if s.node == rank] for rank in range(3)])


def test_a_slow_node_takes_its_factor_longer():
    assert phase_times(bl.Machine(**TOY, slow_nodes={1: 4})).ravel().tolist() == [2, 8, 2]


def test_jitter_is_seeded_exponential_and_differs_between_nodes():
    times, again, other = (
        phase_times(bl.Machine(**TOY, jitter=0.5, seed=s), 1000) for s in (1, 1, 2)
    )
    assert np.array_equal(times, again)
    assert not np.allclose(times, other)
    assert not np.allclose(times[0], times[1])
    delays = times - 2
    assert delays.min() >= 0
    assert (delays.mean(), delays.std()) == pytest.approx((1, 1), rel=0.1)


def test_a_changed_machine_does_not_pass_for_the_original():
    assert bl.Machine.named("cm5").label == "CM-5"
    assert bl.Machine.named("cm5", latency=1).label == "altered CM-5"
    on = bl.Simulator(bl.Machine.named("cm5", jitter=2))
    assert bl.solve(bl.staircase(2, 3, 9), on=on).trace.clock_label == "modelled on CM-5 (jitter 2)"


def test_a_machine_keeps_its_own_copy_of_the_slow_nodes():
    machine = bl.Machine(**TOY, slow_nodes=(slow := {1: 2}))
    slow[1] = 9
    assert len({machine, bl.Machine(**TOY, slow_nodes={1: 2}), bl.Machine(**TOY)}) == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"slow_nodes": [3]}, "must map ranks to factors"),
        ({"slow_nodes": {-1: 2}}, "rank in slow_nodes"),
        ({"slow_nodes": {1: 0}}, r"slow_nodes\[1\] must be positive"),
        ({"jitter": -1}, "jitter must not be negative"),
        ({"jiter": 1}, "Did you mean 'jitter'"),
        ({"seed": 0.5}, "seed must be a whole number"),
    ],
)
def test_bad_machines_name_the_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        bl.Machine.named("cm5", **changes)


@pytest.mark.slow
def test_this_computer_is_measured_once_and_stays_a_model():
    machine = bl.Machine.named("this-computer")
    assert bl.Simulator("this-computer").machine == machine
    # Only against wrong units: any computer lies within these.
    assert 1e6 < machine.speed < 1e12
    assert 1e-7 < machine.latency < 1
    assert 1e5 < machine.bandwidth < 1e12
    assert bl.solve(bl.staircase(2, 3, 9), on=bl.Simulator(machine)).trace.clock == "modelled"


def test_projection_of_two_nodes_that_shared_a_core():
    spans = [
        Span(1, "receive", "receive", 20, 21, cpu=0.25, peer=0, serial=0),
        Span(1, "work", "solve", 21, 40, cpu=4),
        Span(0, "work", "set up", 5, 9, cpu=2),
        Span(0, "send", "send", 9, 10, cpu=1, peer=1, serial=0),
        Span(0, "work", "test", 10, 30, cpu=3),
    ]
    trace = Trace("measured", "2 engines", ("a", "b"), 1, spans, [Report(0, 31, {})])
    projected = trace.projected()
    assert [(s.start, s.end) for s in projected.spans] == [(2, 3), (3, 7), (0, 2), (2, 3), (3, 6)]
    assert projected.iterations[0].time == 6
    assert projected.clock_label == "projected on a core for each node"
    assert trace.duration == 40
    with pytest.raises(ValueError, match="this one is projected"):
        projected.projected()


def test_replaying_on_another_machine_agrees_with_simulating_it():
    problem, machine = bl.staircase(4, 8, 30), bl.Machine.named("slow-network")
    first, second = (bl.solve(problem, on=bl.Simulator(on)) for on in ("cm5", machine))
    replayed = replay(
        first.trace,
        lambda s: s.flops / machine.speed if s.kind == "work" else machine.message_time(s.nbytes),
    )
    assert [report.time for report in replayed.iterations] == pytest.approx(second.history.time)


@pytest.mark.slow
def test_projection_leaves_out_the_time_that_a_node_was_not_running(backend, route):
    def program(node):
        with node.phase("asleep"):
            time.sleep(0.3)
        node.allreduce(1)

    backend.run([program] * 5, monitor := Monitor())
    if route == "simulator":
        with pytest.raises(ValueError, match="this one is modelled"):
            monitor.trace.projected()
        return
    projected = monitor.trace.projected()
    assert len(projected.spans) == len(monitor.trace.spans)
    assert 0 < projected.duration <= sum(span.cpu for span in projected.spans) + 1e-9
    assert all(span.end - span.start < 0.3 for span in projected.phases)
    assert all(message.sent <= message.received for message in projected.messages)


def test_simulated_reports_arrive_in_order_of_time():
    def program(node):
        with node.phase("work") as work:
            work.flops += 3 - node.rank
        node.report()

    bl.Simulator().run([program] * 3, monitor := Monitor())
    assert [report.node for report in monitor.trace.iterations] == [2, 1, 0]
