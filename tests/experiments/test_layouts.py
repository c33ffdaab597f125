"""newton's layouts and estimates, and fair baselines for LPs."""

import math
from dataclasses import replace

import numpy as np
import pytest

import blockpar_lab as bl
from blockpar_lab.experiments import (
    NewtonEstimates,
    data_layout,
    newton_estimates,
    omega_sweep,
    speedup_study,
)
from blockpar_lab.methods.newton import hessians
from blockpar_lab.runtime import Span, Trace

pytestmark = pytest.mark.slow

DENSE = bl.wide_lp(12, 240, density=1)
WIDE = bl.wide_lp(30, 1500, 0.3)
SILENT = bl.Simulator(bl.Machine("no network", speed=1e6, latency=0, bandwidth=1e30))


@pytest.mark.parametrize(
    ("layout", "grid", "of_A", "of_H"),
    [
        ("column", (1, 6), 12 * 40, 12 * 12),
        ("cellular", (3, 2), 12 * 120, 4 * 12),
        ("row", (6, 1), 12 * 240, 2 * 12),
        ("cyclic", (3, 2), 12 * 120, 12 * 13 // 2 // 3),
        ("matrix-free", (6, 1), 2 * 240, 0),
    ],
)
def test_memory_of_a_dense_matrix(layout, grid, of_A, of_H):
    found = data_layout(DENSE, layout, 6, steps=1)
    assert (found.grid, found.own_nonzeros.tolist()) == (grid, [12 * 40] * 6)
    assert found.memory.tolist() == [12 * of_A + 8 * of_H] * 6


@pytest.mark.parametrize("layout", ["column", "cellular", "row", "cyclic", "matrix-free"])
@pytest.mark.parametrize("as_published", [True, False])
def test_the_entries_of_h_are_those_that_the_nodes_store(layout, as_published, monkeypatch):
    stored, build = [0] * 8, hessians.Stored.__init__

    def record(hessian, grid, update):
        build(hessian, grid, update)
        stored[grid.node.rank] = hessian._H.size

    monkeypatch.setattr(hessians.Stored, "__init__", record)
    found = data_layout(WIDE, layout, 8, steps=1, as_published=as_published)
    assert found.hessian_entries.tolist() == stored


def test_traffic_is_that_of_the_messages_of_a_run():
    found = data_layout(WIDE, "cellular", 6, grid_rows=2, steps=3)
    options = {"layout": "cellular", "blocks": 6, "grid_rows": 2, "max_iterations": 3}
    between = np.zeros((6, 6))
    for message in bl.solve(WIDE, as_published=True, **options).trace.messages:
        between[message.source, message.dest] += message.nbytes
    assert (found.grid, found.steps) == ((2, 3), 3)
    assert found.sent == pytest.approx(between.sum(axis=1) / 3)
    assert found.received == pytest.approx(between.sum(axis=0) / 3)
    assert not data_layout(WIDE, "row", 1).traffic.any()


def test_the_estimates_give_the_papers_examples():
    speedup = NewtonEstimates(alpha=0.1, gamma=0.05).speedup
    assert [round(speedup("column", 1, n), 2) for n in (4, 6)] == [3.5, 4.85]
    assert (round(speedup("cellular", 8, 8), 1), round(speedup("row", 8, 1), 2)) == (30.3, 5.05)
    without_h, nearly = (
        NewtonEstimates(alpha, 1).speedup("row", 3, 1) for alpha in (math.inf, 1e9)
    )
    assert without_h == pytest.approx(nearly)


def test_alpha_and_gamma_of_a_made_up_trace():
    ends = {"gradient": 1, "Hessian": 11, "CG": 13, "factorise": 14, "search": 16, "test": 18}
    starts = [0, *ends.values()]
    spans = [
        Span(0, "work", name, a, b) for a, (name, b) in zip(starts, ends.items(), strict=False)
    ]
    found = newton_estimates(Trace(node_names=("node 0",), spans=spans))
    assert (found.alpha, found.gamma) == pytest.approx((2 / 10, 3 / 15))


def test_alpha_is_close_to_formula_33():
    run = bl.solve(bl.wide_lp(60, 600, density=1), as_published=True, step="exact")
    active_share = np.mean([step.active for step in run.details["steps"]]) / 600
    assert newton_estimates(run.trace).alpha == pytest.approx(1 / (60 * active_share), rel=0.3)


def test_without_a_network_the_column_layout_meets_its_estimate():
    study = speedup_study(WIDE, [2, 6], as_published=True, on=SILENT, rival=False)
    assert study.estimate.formula == "(31)"
    for timing in study.timings:
        assert study.speedup(timing) == pytest.approx(study.estimated(timing), rel=0.1)


def test_a_study_estimates_for_the_grid_that_ran():
    options = {"as_published": True, "rival": False}
    study = speedup_study(WIDE, None, layout="cellular", grid_rows=4, **options)
    assert [timing.grid for timing in study.timings] == [(4, 1), (4, 2), (4, 4)]
    ratios = newton_estimates(bl.solve(WIDE, as_published=True).trace)
    assert study.estimated(study.timings[1]) == ratios.speedup("cellular", 4, 2)
    assert speedup_study(WIDE, 2, layout="cyclic", **options).estimate is None
    assert speedup_study(bl.example("edge"), 2, baseline="sor").estimate is None


def test_the_rival_on_an_lp_is_the_faster_serial_method():
    published = speedup_study(WIDE, 2, as_published=True, stopping="optimality")
    best = bl.solve(WIDE, "newton", tol=1e-8, project=False)
    assert published.rival.name == "serial Newton in our default form"
    assert published.rival.timing.time == best.time
    assert speedup_study(WIDE, 2).rival is None  # the baseline is the best already
    assert speedup_study(WIDE, 2, "sor", max_iterations=5).rival.name == published.rival.name
    edge = speedup_study(bl.example("edge"))
    assert (edge.rival.name, edge.workers) == ("serial SOR", (2,))
    assert edge.rival_speedup > 1


def test_a_study_of_omega_picks_a_method_that_has_it():
    edge = bl.example("edge")
    assert omega_sweep(edge, 1, [1.0]).method == speedup_study(edge, 2, omega=1.0).method == "sor"


ONE_NODE = Trace(node_names=("serial",), spans=[Span(0, "work", "sweep", 0, 1)])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: data_layout(DENSE, "celular", 4), "Did you mean 'cellular'"),
        (lambda: data_layout(DENSE, "row", 13), "only 12 rows"),
        (lambda: data_layout(DENSE, "cellular", 4, 3), "must divide"),
        (lambda: data_layout(DENSE, "row", None), "blocks must be"),
        (lambda: data_layout(bl.example("coupled"), "row", 2), "this is an LCP"),
        (lambda: newton_estimates(DENSE), "needs a Trace"),
        (lambda: newton_estimates(ONE_NODE), "no Newton step"),
        (lambda: newton_estimates(replace(ONE_NODE, node_names=("a", "b"))), "has 2 nodes"),
        (lambda: NewtonEstimates(1, 1).speedup("matrix-free", 2, 1), "no estimate"),
        (lambda: NewtonEstimates(1, 1).speedup("column", 4, 1), "has n_r = 1"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
