"""The asynchronous protocol, under delays."""

import random
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from oracle import clarabel_answer, random_partition, random_qp, small_staircase

import blockpar_lab as bl
from blockpar_lab.runtime import Backend

pytestmark = pytest.mark.slow

PROBLEM = bl.example("QP11")


def simulator(**changes):
    return bl.Simulator(bl.Machine.named("cm5", **changes))


class Delayed(Backend):
    """Real engines on which every phase sleeps for a random time."""

    def __init__(self, cluster):
        self.cluster = cluster

    def _run(self, tasks, monitor, names):
        def delayed(task, node):
            phase, delays = node.phase, random.Random(node.rank)

            @contextmanager
            def slow_phase(name):
                with phase(name) as work:
                    time.sleep(delays.expovariate(200) if node.rank else 0)
                    yield work

            node.phase = slow_phase
            return task(node)

        return self.cluster.run([partial(delayed, task) for task in tasks], monitor, names)


def leads(trace):
    """At each request, how many more that worker had had than the slowest one had answered."""
    asked, answered, found = np.zeros(trace.nodes), np.zeros(trace.nodes), []
    for span in (span for span in trace.spans if span.node == 0 and span.nbytes > 8):
        if span.kind == "send":
            found.append(asked[span.peer] - answered[1:].min())
            asked[span.peer] += 1
        else:
            answered[span.peer] += 1
    return found


@pytest.mark.parametrize("mpi", [True, False])
def test_random_delays_give_one_answer_on_simulator_and_engines(mpi):
    x, objective = clarabel_answer(PROBLEM)
    with bl.Cluster(nodes=5, mpi=mpi) as cluster:
        runs = [
            bl.solve(PROBLEM, blocks=4, protocol="asynchronous", as_published=published, on=on)
            for on in (simulator(jitter=3), Delayed(cluster))
            for published in (True, False)
        ]
    for run in runs:
        assert run.status == "converged"
        assert run.objective == pytest.approx(objective, rel=1e-7)
        assert run.x == pytest.approx(x, abs=1e-5)
        assert 1 <= max(leads(run.trace)) <= 3


@pytest.mark.parametrize("staleness", [0, 1, 4])
def test_no_worker_gets_further_ahead_than_the_staleness(staleness):
    on = simulator(slow_nodes={2: 50})
    run = bl.solve(small_staircase(), protocol="asynchronous", staleness=staleness, on=on)
    assert run.status == "converged"
    assert max(leads(run.trace)) == staleness


def test_converged_means_solved_whatever_the_delays():
    statuses = []
    for seed in range(60):
        problem, on = random_qp(seed), simulator(jitter=5, seed=seed)
        options = {"partition": random_partition(problem, seed), "max_iterations": 300}
        run = bl.solve(problem, "block-cg", protocol="asynchronous", on=on, **options)
        statuses.append(run.status)
        if run.status == "converged":
            assert run.x == pytest.approx(clarabel_answer(problem)[0], abs=1e-3)
    assert set(statuses) <= {"converged", "limit"}  # without acceleration some are slow
    assert statuses.count("converged") > 30


def test_it_beats_the_synchronous_protocol_under_jitter_but_not_without():
    problem = bl.example("QP23")

    def seconds(protocol, **changes):
        options = {"as_published": True, "sparse_messages": True, "protocol": protocol}
        run = bl.solve(problem, "block-cg", blocks=16, on=simulator(**changes), **options)
        assert run.status == "converged"
        return run.time

    assert seconds("asynchronous") > seconds("overlapped")
    for seed in range(3):
        assert seconds("asynchronous", jitter=3, seed=seed) < seconds(
            "overlapped", jitter=3, seed=seed
        )
