"""Sweeps, against counts that are worked out by hand."""

import json
import math
import signal
from itertools import product

import numpy as np
import pytest
from experiments.toy_methods import FLOPS, SYSTEM, TOY, damped, steps
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import blockpar_lab as bl
from blockpar_lab.experiments import sweep
from blockpar_lab.methods import METHODS


def column(study, name):
    return [row[name] for row in study.records]


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([1, 2, 4]), min_size=1, max_size=2, unique=True),
    st.lists(st.sampled_from([0.5, 0.7, 0.9, 1.2]), min_size=1, max_size=3, unique=True),
)
def test_each_combination_has_its_row(blocks, omegas):
    study = sweep(SYSTEM, damped(), blocks=blocks, omega=np.array(omegas), machine=TOY)
    for row, (nodes, omega) in zip(study.records, product(blocks, omegas), strict=True):
        k = steps(omega)
        assert (row["blocks"], row["omega"], row["iterations"]) == (nodes, omega, k)
        assert (row["status"], row["clock"], row["machine"]) == ("converged", "modelled", "toy")
        assert (row["time"], row["work"]) == approx((k * FLOPS / nodes, k * FLOPS))
        assert row["first"] == approx(1 - (1 - omega) ** k, abs=1e-12)
        assert {type(value) for value in row.values()} <= {str, int, float, bool}


def test_bytes_are_those_of_the_messages():
    (row,) = sweep(SYSTEM, damped(), blocks=2).records
    run = bl.solve(SYSTEM, damped(), blocks=2)
    sent = [message.nbytes for message in run.trace.messages if message.sent < run.time]
    assert row["bytes"] == sum(sent) > 0


def test_a_failure_or_a_refusal_is_a_row():
    study = sweep(SYSTEM, damped(), blocks=[2, 99], crash=[False, True], omega=[1, 3])
    assert column(study, "status") == ["converged", "diverged", *["failed"] * 2, *["refused"] * 4]
    failed = study.records[2]
    assert "RuntimeError: <out of luck>" in failed["message"] and math.isnan(failed["time"])
    assert len({tuple(row) for row in study.records}) == 1
    html = study._repr_html_()
    assert "&lt;out of luck&gt;" in html and "modelled on modern cluster" in html


def test_seeds_reach_the_problem_the_method_and_the_jitter():
    def problem(seed):
        return bl.LinearSystem(np.eye(8), np.full(8, seed + 1.0))

    shaky = bl.Machine("shaky", 1, 0, 1e30, jitter=1)
    study = sweep(problem, damped(), blocks=2, omega=1.0, machine=shaky, seeds=[4, 7])
    assert column(study, "seed") == column(study, "drawn") == [4, 7]
    assert column(study, "first") == [5, 8]
    on = bl.Simulator(bl.Machine("shaky", 1, 0, 1e30, jitter=1, seed=7))
    times = column(study, "time")
    assert times[0] != times[1] == bl.solve(SYSTEM, damped(), blocks=2, omega=1.0, on=on).time
    assert column(sweep(SYSTEM, damped(), omega=1.0, seeds=3), "seed") == [0, 1, 2]


def test_machines_by_name_or_under_labels_of_ones_own():
    by_name = sweep(SYSTEM, damped(), omega=1.0, machine=["cm5", TOY, TOY])
    assert column(by_name, "machine") == ["CM-5", "toy", "toy (2)"]
    machines = {speed: bl.Machine("m", speed, 0, 1e30) for speed in (1, 10)}
    study = sweep(SYSTEM, damped(), blocks=1, omega=1.0, machine=machines)
    assert (column(study, "machine"), column(study, "time")) == ([1, 10], [FLOPS, FLOPS / 10])


def test_a_vector_is_one_start_and_a_list_of_them_is_swept():
    @bl.method(kinds=bl.LinearSystem)
    def stay(node, problem, pair=(1, 2)):
        node.report(x=node.start.x, total=sum(pair))

    assert column(sweep(SYSTEM, stay, start=[1.0] * 8, pair=[3, 4]), "total") == [7]
    study = sweep(SYSTEM, stay, start={"cold": None, "warm": np.ones(8)}, pair=[(1, 1), (2, 2)])
    assert column(study, "start") == ["cold", "cold", "warm", "warm"]
    assert column(study, "pair") == ["(1, 1)", "(2, 2)"] * 2
    assert [status == "converged" for status in column(study, "status")] == [0, 0, 1, 1]
    assert sweep(SYSTEM, stay, start=[np.zeros(8), np.ones(8), None]).entries == 3


def test_none_among_numbers_keeps_the_column_numeric():
    assert column(sweep(SYSTEM, damped(usual=0.9), omega=[None, 1.0]), "omega") == [0.9, 1.0]


def test_a_name_that_is_taken_gives_way():
    @bl.method(kinds=bl.LinearSystem)
    def clashing(node, problem, work=1, rho=2.0):
        with node.phase("copy") as phase:
            phase.flops += 5
        node.report(x=problem.b, rho=3 * rho)

    row = sweep(SYSTEM, clashing, blocks=1, work=[7, 8]).records[0]
    assert (row["work"], row["option_work"], row["rho"], row["last_rho"]) == (5, 7, 2, 6)


def test_methods_share_a_tolerance_and_skip_the_options_that_they_lack():
    study = sweep(SYSTEM, [damped(), "multisplit"], blocks=2, omega=[0.5, 1.0])
    assert column(study, "method") == ["damped", "damped", "multisplit"]
    assert column(study, "tol") == [1e-6] * 3 and math.isnan(study.records[2]["omega"])
    assert "damped" not in METHODS


def test_one_run_without_flops_puts_all_on_the_projected_clock():
    study = sweep(SYSTEM, [damped(), damped("free", flops=0)], omega=[0.9, 1.0])
    assert column(study, "clock") == ["projected"] * 4
    assert [math.isnan(work) for work in column(study, "work")] == [False, False, True, True]
    assert study.clock_label.startswith("projected")


def test_ctrl_c_keeps_the_finished_rows():
    seen = []

    def checkpoint():
        if len(seen) == 2:
            signal.raise_signal(signal.SIGINT)

    study = sweep(
        SYSTEM, damped(), omega=[1, 0.9, 0.8], progress=seen.append, checkpoint=checkpoint
    )
    assert (column(study, "omega"), study.complete) == ([1, 0.9], False)
    assert [len(part.records) for part in seen] == [1, 2]
    assert "incomplete, 2 of 3 runs" in repr(study)
    assert json.loads(json.dumps(study.records)) == study.records


def test_a_checkpoint_may_end_the_sweep():
    def checkpoint():
        raise LookupError

    with pytest.raises(LookupError):
        sweep(SYSTEM, damped(), omega=[1, 0.9], checkpoint=checkpoint)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"omgea": [1, 2]}, "Did you mean 'omega'"),
        ({"machines": ["cm5"]}, "Did you mean 'machine'"),
        ({"omega": []}, "omega is empty"),
        ({"seeds": 0}, "seeds must be a whole number"),
        ({"seeds": 2, "seed": 1}, "not both"),
        ({"machine": "cm5", "on": bl.Simulator()}, "not both"),
        ({"on": [bl.Simulator()]}, "give machine="),
        ({"machine": ["cray"]}, "Unknown machine"),
        ({"problem": lambda seed: SYSTEM}, "needs seeds="),
        ({"method": []}, "at least one"),
        ({"method": lambda node, problem: 0}, "plain function"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        sweep(**{"problem": SYSTEM, "method": damped()} | options)
