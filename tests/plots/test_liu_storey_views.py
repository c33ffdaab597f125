"""The studies and pictures of liu-storey's runs."""

import numpy as np
import pytest
from plots.drawn import artists, points, texts
from plots.test_legibility import check

import blockpar_lab as bl
from blockpar_lab.experiments import omega_sweep, speedup_study, work_shares
from blockpar_lab.plots import plot_convergence, plot_shares, plot_solution, plot_timeline
from blockpar_lab.plots.canvas.style import PHASE_STYLES
from blockpar_lab.plots.runs.convergence import ConvergenceView
from blockpar_lab.plots.runs.timeline import TimelineView
from blockpar_lab.plots.theory.shares import SharesView

pytestmark = pytest.mark.slow

WOOD = bl.example("wood", size=32)
SHARED = bl.Simulator("shared-memory")


def opening(problem=WOOD, **options):
    return bl.solve(problem, **{"gradient": "differences", "max_iterations": 2} | options)


def test_each_node_is_shown_the_rows_that_it_paid_for():
    paired, naive = (opening(blocks=4, rule="lsh", rows=rows) for rows in ("paired", "consecutive"))
    owners = work_shares(paired).owners
    assert owners.tolist() == owners[::-1].tolist()
    assert work_shares(naive).owners.tolist() == np.repeat(range(4), 8).tolist()

    def beyond_the_triangle(run):
        shares = work_shares(run)
        return (shares.calls - np.bincount(shares.owners, np.arange(1, 33))).tolist()

    assert beyond_the_triangle(paired) == beyond_the_triangle(naive)


def test_the_bars_are_the_counted_calls():
    run = opening(blocks=4, rule="lsh", rows="consecutive")
    figure, calls = plot_shares(run), run.details["evaluations"]
    (bars,) = artists(figure, "calls")
    assert [path.vertices[:, 1].max() for path in bars.get_paths()] == list(calls)
    assert points(figure, "mean")[0, 1] == np.mean(calls)
    assert f"does {max(calls) / np.mean(calls):.3g} times its share" in figure.alt_text
    (band,) = artists(figure, "node 1")[0].get_paths()
    assert {tuple(corner) for corner in band.vertices} == {(0, 8), (8, 8), (16, 16), (0, 16)}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"blocks": 1}, "One node does all the work"),
        ({"blocks": 4, "rule": "lsh"}, "The 4 nodes share the work evenly"),
        ({"blocks": 4, "gradient": "given"}, "next to nothing to share out"),
        ({"blocks": 4, "gradient": "given", "rule": "lsh"}, "A node calls grad"),
        ({"blocks": 8, "workers": 3}, "times its share"),
        ({"blocks": 16, "as_published": True}, "nothing is left for 14 nodes"),
        ({"blocks": 32, "rule": "lsh"}, "nothing is left for 16 nodes"),
    ],
)
def test_the_pictures_say_how_it_went_and_are_legible(options, words):
    run = opening(**options)
    assert words in plot_shares(run).alt_text
    check(SharesView, run)
    check(ConvergenceView, run)
    check(TimelineView, run.trace)


def test_only_liu_storey_has_shares_and_it_has_no_omega():
    with pytest.raises(ValueError, match="this is one of multisplit"):
        plot_shares(bl.solve(bl.poisson(4)))
    with pytest.raises(ValueError, match="liu-storey solves it, and has no ω"):
        omega_sweep(WOOD)


def test_restarts_are_marked_where_they_happened():
    run = bl.solve(WOOD)
    assert run.details["restarts"] > 0
    assert points(plot_convergence(run), "restarts")[:, 0].tolist() == [
        *run.details["restarted_at"]
    ]


def test_runs_are_told_apart_by_their_rules():
    figure = plot_convergence(*(opening(rule=rule) for rule in ("lsh", "polak-ribiere")))
    assert {"LSH with paired rows", "Polak–Ribière"} <= {t.split(":")[0] for t in texts(figure)}


@pytest.mark.parametrize("rule", ["lsa", "lsh"])
def test_every_phase_has_a_style_of_its_own(rule):
    run = bl.solve(WOOD, blocks=2, rule=rule, gradient="differences")
    phases = {span.name for span in run.trace.spans if span.kind == "work"}
    assert len({PHASE_STYLES[name] for name in phases}) == len(phases) > 2
    assert "on 2 nodes" in plot_timeline(run.trace).alt_text


def test_the_solution_is_not_cut_into_blocks():
    words = plot_solution(WOOD, bl.solve(WOOD, blocks=4)).alt_text
    assert "are all about 1" in words and "all on every node" in words


def test_a_study_shares_out_differences_and_shows_what_a_gradient_would_do():
    problem, options = bl.example("beale", size=64), {"as_published": True, "on": SHARED}
    study = speedup_study(problem, [2, 4], rule="lsh", **options)
    times = [bl.solve(problem, blocks=p, rule="lsh", **options).time for p in (1, 2, 4)]
    assert [study.speedup(timing) for timing in study.timings] == [times[0] / t for t in times[1:]]
    assert [timing.nodes for timing in study.timings] == [2, 4]
    assert study.baseline_name == "serial LSH with finite differences on one node"
    assert study.rival.name == "serial LSA with the exact gradient"
    assert study.rival.timing.time == bl.solve(problem, stopping="paper", on=SHARED).time


def test_a_study_has_no_rival_without_another_gradient():
    blind = bl.Unconstrained(lambda x: (x - 1) @ (x - 1), np.zeros(4), cost=12)
    assert speedup_study(blind, 2).rival is None
    assert speedup_study(WOOD, 2, gradient="given").rival is None
    assert speedup_study(bl.example("beale", size=4), 2).baseline_name.count("differences") == 1
