"""A beginner's slips get messages in the terms of their own code, on every route."""

import numpy as np
import pytest
from custom.writing import PLATE, jacobi_by_hand, make_jacobi

import blockpar_lab as bl
from blockpar_lab.methods.custom import node as custom_node
from blockpar_lab.methods.custom import watch
from blockpar_lab.runtime import DeadlockError, NodeError


def failure(function, on="simulator", error=NodeError, **options):
    with pytest.raises(error) as caught:
        bl.solve(PLATE, bl.method(function, name="mine"), on=on, **{"blocks": 2} | options)
    assert "blockpar_lab" not in str(caught.value)
    return str(caught.value)


def test_returning_x_in_place_of_a_report(on):
    assert "node 0 never reported" in failure(lambda node, problem: problem.b, on)


def test_a_loop_without_a_report_on_node_0(on):
    def forgetful(node, problem):
        while True:
            with node.phase("sweep") as work:
                work.flops += 1
            if node.rank == 1:
                node.report(x=problem.b)

    assert "node 0 has never reported" in failure(forgetful, on)


def test_a_time_limit_allows_a_long_first_iteration():
    @bl.method
    def thorough(node, problem):
        for _ in range(custom_node.MOST_CALLS + 1):
            node.allreduce(1)
        node.report(x=problem.b)

    assert bl.solve(PLATE, thorough, time_limit=200).iterations == 1


@pytest.mark.parametrize(
    ("reported", "words"),
    [
        ({}, "The report has no x"),
        ({"x": np.zeros(13)}, "np.concatenate(node.allgather(share))"),
        ({"x": np.zeros((25, 1))}, "np.ravel(x)"),
        ({"x": np.zeros((25, 25))}, "a column of shape (n, 1)"),
        ({"x": np.zeros((5, 5))}, "Join the pieces"),
        ({"x": [np.zeros(13), np.zeros(12)]}, "pieces of different sizes"),
        ({"x": np.zeros(25, complex)}, "complex numbers"),
        ({"x": np.zeros(25), "multipliers": [1]}, "the problem has 0 constraints"),
        ({"x": np.zeros(25), "note": "fine"}, "note must be a real number"),
    ],
)
def test_a_report_of_the_wrong_shape(on, reported, words):
    def mine(node, problem):
        node.report(**reported)

    message = failure(mine, on)
    assert words in message and "node.report(**reported)" in message


def test_nan_is_traced_to_its_line_and_the_last_good_x_is_kept(on):
    @bl.method
    def mine(node, problem):
        for k in (3.0, 2.0, 1.0, 0.0):
            share = np.full(25, k)[node.share(25)]
            share = share / (share + (node.rank == 0))
            node.report(x=k * np.concatenate(node.allgather(share)))

    run = bl.solve(PLATE, mine, blocks=2, on=on)
    assert (run.status, run.iterations, run.x[-1]) == ("diverged", 3, 1.0)
    assert "In iteration 4, x[13] became NaN" in run.message
    assert "on node 1, on line" in run.message and "`share = share / (share" in run.message


def test_growth_ends_the_run_long_before_it_overflows():
    run = bl.solve(PLATE, make_jacobi(), omega=1.5)
    assert run.status == "diverged" and run.iterations < 100


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_are_no_growth(scale):
    scaled = bl.LinearSystem(PLATE.A, scale * PLATE.b)
    assert bl.solve(scaled, make_jacobi()).iterations == bl.solve(PLATE, "jacobi").iterations


def test_an_x_that_is_never_updated():
    @bl.method
    def mine(node, problem):
        while True:
            node.report(x=problem.b)

    assert "x has not changed since iteration 1" in bl.solve(PLATE, mine, max_iterations=9).message


@pytest.mark.parametrize("in_group", [False, True])
def test_collectives_that_do_not_match(on, in_group):
    def mine(node, problem):
        team = node.split(0) if in_group else node
        while True:
            if team.rank == 0:
                team.bcast(1.0)
            team.allreduce(1.0)

    line = mine.__code__.co_firstlineno
    words = f"node.allreduce on line {line + 5}, while node 0 calls node.bcast on line {line + 4}"
    assert words in failure(mine, on)


def test_a_deadlock_names_each_nodes_line(on):
    def mine(node, problem):
        node.report(x=problem.b)
        if node.rank == 0:
            node.gather(1)
        node.recv(0)

    message = failure(mine, on, DeadlockError, blocks=3)
    assert "Node 0 was waiting on line" in message and "`node.gather(1)`" in message
    assert "Nodes 1 and 2 were waiting on line" in message and "`node.recv(0)`" in message


@pytest.mark.parametrize("swallows", [False, True])
def test_an_endless_loop_is_broken_into(on, swallows, monkeypatch):
    def mine(node, problem):
        node.report(x=problem.b)
        while node.rank == 1:
            if swallows:
                try:  # noqa: SIM105
                    node.checkpoint()
                except:  # noqa: E722
                    pass
        node.allreduce(1)

    bl.solve(PLATE, make_jacobi(), blocks=2, on=on, max_iterations=1)  # engines load their code
    monkeypatch.setattr(watch, "PATIENCE", 1.5)
    with pytest.warns(UserWarning, match="The bare `except:` on line"):
        message = failure(mine, on)
    assert "since iteration 1" in message and "Node 1 was running on line" in message


def test_a_time_limit_ends_an_endless_loop(on):
    def endless(node, problem=None):
        while True:
            pass

    run = bl.solve(PLATE, bl.method(endless), on=on, time_limit=0.3)
    assert run.status == "limit" and "Node 0 had not reported yet" in run.message
    assert bl.run_program(endless, 1, time_limit=0.1).stopped == "time limit"


@pytest.mark.parametrize(
    "change",
    [
        "problem.b -= 1",
        "part = problem.b[:3]; part[0] = 0",
        "problem.A[0, 0] = 3",
        "problem.A *= 2",
        "problem.A.indices[0] = 1",
        "problem.b = 0 * problem.b",
        "problem.A.data = 2 * problem.A.data",
    ],
)
def test_the_problem_cannot_be_changed(on, change):
    def mine(node, problem):
        exec(change)
        node.report(x=np.zeros(25))

    assert "your answer is judged by" in failure(mine, on)
    fresh = bl.poisson(5)
    assert (fresh.A != PLATE.A).nnz == 0 and np.array_equal(fresh.b, PLATE.b)


def test_an_error_keeps_the_history():
    @bl.method
    def mine(node, problem):
        for k in (2, 1, 0):
            node.report(x=problem.b * (1 / k))

    with pytest.raises(NodeError, match="ZeroDivisionError") as caught:
        bl.solve(PLATE, mine)
    assert caught.value.history.number.tolist() == [1, 2]


def test_a_node_that_only_reports_does_not_starve_the_others(on):
    @bl.method
    def lonely(node, problem):
        x = problem.starting_point()
        while True:
            if node.rank == 0:
                x = node.bcast(x + (problem.b - problem.A @ x) / problem.A.diagonal())
            node.report(x=x)

    assert bl.solve(PLATE, lonely, blocks=2, on=on).iterations == len(jacobi_by_hand(PLATE))


def test_a_node_can_solve_its_problem_with_the_lab(on):
    method = bl.method(lambda node, problem: node.report(bl.solve(problem).x), name="nested")
    assert bl.solve(PLATE, method, blocks=1, on=on).status == "converged"


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("work = node.phase('a'); work.flops += 1", "with node.phase("),
        ("work = node.phase('a'); work.flops = 1", "with node.phase("),
        ("with node.phase('a') as work: work.flop = 1", "A phase has no 'flop'"),
        ("with node.phase('a') as work: work.flops += problem.b", "must be finite, one number"),
        ("for i in node.share(4): pass", "range(n)[share]"),
        ("len(node.share(4))", "range(n)[share]"),
    ],
)
def test_slips_with_phases_and_shares(code, words):
    message = failure(lambda node, problem: exec(code))
    assert words in message and message.count("Traceback") == 1


def test_shares_that_are_never_collected():
    @bl.method
    def forgetful(node, problem):
        x, rows = problem.starting_point(), node.share(problem.rows)
        while True:
            x[rows] += 0.1 * ((problem.b - problem.A @ x) / problem.A.diagonal())[rows]
            node.report(x=x)

    run = bl.solve(PLATE, forgetful, blocks=2, max_iterations=30)
    assert "x[13:] has never changed" in run.message
