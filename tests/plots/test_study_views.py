"""What the plots of sweeps, races and speedup draw, on a screen and at the width of a column."""

from functools import cache
from io import BytesIO

import numpy as np
import pytest
from experiments.toy_methods import FLOPS, SYSTEM, TOY, blind, damped, steps
from matplotlib.figure import Figure
from plots.boxes import faults, words
from plots.drawn import artists, points, study, texts, timing
from pytest import approx

import blockpar_lab as bl
from blockpar_lab import plots
from blockpar_lab.experiments import method_race, sweep


@cache
def by_omega():
    return sweep(SYSTEM, damped(), blocks=[1, 2], omega=[0.5, 0.9, 3.0], machine=TOY)


@cache
def by_seed():
    """Seed s takes s + 1 iterations, and at most three are allowed in one half of the sweep."""

    @bl.method(kinds=bl.LinearSystem, name="$late$")
    def late(node, problem, seed=0, shape="a"):
        for k in range(seed + 1):
            with node.phase("wait") as work:
                work.flops += 1
            node.report(x=problem.b * (k == seed))

    return sweep(SYSTEM, late, shape=["$a$", "b"], max_iterations=[3, 9], seeds=[0, 1, 5])


@cache
def race():
    return method_race(SYSTEM, [damped(), blind(), "multisplit"], serial=True)


@cache
def projected(kind):
    return kind(SYSTEM, [damped(), damped("free", flops=0)], blocks=2)


def test_a_curve_for_each_block_count_and_no_cost_for_a_failed_run():
    figure = plots.plot_sweep(by_omega(), "omega", "time")
    for name, nodes in (("1 block", 1), ("2 blocks", 2)):
        expected = [steps(0.5) * FLOPS / nodes, steps(0.9) * FLOPS / nodes, np.nan]
        assert points(figure, name)[:, 1] == approx(expected, nan_ok=True)
    (axes,) = figure.axes
    highest = axes.transData.transform((1, steps(0.5) * FLOPS))[1]
    marks = [
        line.get_transform().transform(line.get_xydata()) for line in artists(axes, "diverged")
    ]
    assert len(marks) == 2 and all(mark[0, 1] > highest for mark in marks)
    assert axes.get_ylabel() == "time (s), modelled on toy"
    assert texts(figure)[0].endswith("with ω = 0.9, 2 blocks")


def test_curves_that_would_hide_each_other_are_one():
    figure = plots.plot_sweep(by_omega(), title=False)
    assert points(figure, "curve")[:2].tolist() == [[0.5, steps(0.5)], [0.9, steps(0.9)]]
    assert "The same for blocks = 1 and 2." in texts(figure)


def test_seeds_give_a_median_and_a_range_and_survivors_are_no_success():
    figure = plots.plot_sweep(by_seed(), "max_iterations")
    assert points(figure, "curve")[:, 1] == approx([np.nan, 2], nan_ok=True)
    assert points(figure, "survivors").tolist() == [[3, 1.5]]
    (bars,) = artists(figure, "spread")
    assert [bar[:, 1].tolist() for bar in bars.get_segments()] == [[1, 2], [1, 6]]
    assert "1.5 but hit a limit for some seeds at 3" in figure.alt_text


def test_words_on_the_x_axis_stay_text_and_are_not_joined():
    figure = plots.plot_sweep(by_seed(), "shape")
    labels = figure.axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["$a$", "b"]
    assert not any(label.get_parse_math() for label in labels)
    (line,) = artists(figure, "max iterations = 9")
    assert line.get_linestyle() == "None"


def test_a_run_at_its_limit_has_a_residual_but_not_on_the_curve():
    swept = sweep(SYSTEM, damped(), omega=[0.5, 1.0], max_iterations=2)
    figure = plots.plot_sweep(swept, y="first")
    assert points(figure, "limit").tolist() == [[0.5, 0.75]]
    assert points(figure, "curve")[:, 1] == approx([np.nan, 1], nan_ok=True)


def test_a_method_that_lacks_the_option_is_a_level_line():
    swept = sweep(SYSTEM, [damped(), "multisplit"], blocks=2, omega=[0.5, 1.0])
    level = points(plots.plot_sweep(swept, "omega"), "multisplit")[:, 1]
    assert level.tolist() == [swept.records[-1]["iterations"]] * 2


def test_a_sweep_in_which_nothing_ran():
    figure = plots.plot_sweep(sweep(SYSTEM, damped(), omega=[-1, -2]), y="time")
    assert texts(figure)[0] == "No run has converged" and artists(figure, "refused")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.plot_sweep(study()), "got SpeedupStudy"),
        (lambda: plots.plot_sweep(by_omega(), "tol"), "Choose from: blocks, omega"),
        (lambda: plots.plot_sweep(by_omega(), y="status"), "numeric column for y"),
        (lambda: plots.plot_sweep(sweep(SYSTEM, damped())), "Nothing was swept"),
        (lambda: plots.plot_race(race(), "bytes"), "Unknown against"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_warning_of_two_baselines_outlives_the_title():
    other = study(baseline=timing(1, 96.0))
    assert "do not share one baseline" in " ".join(
        texts(plots.plot_speedup(study(), other, title=False))
    )
    assert "do not share" not in " ".join(texts(plots.plot_speedup(study(), study(timing(2, 9.0)))))


PLOTS = {
    "projected sweep": lambda **page: plots.plot_sweep(projected(sweep), y="time", **page),
    "projected race": lambda **page: plots.plot_race(projected(method_race), **page),
    "sweep": lambda **page: plots.plot_sweep(by_omega(), "omega", "time", **page),
    "categories": lambda **page: plots.plot_sweep(by_seed(), "shape", "work", **page),
    "time spent": lambda **page: plots.plot_time_spent(study(), **page),
    "race panel": lambda **page: plots.plot_race(race(), "work", **page),
    "race": lambda **page: plots.plot_race(race(), **page),
    "speedup": lambda **page: plots.plot_speedup(study(), study(clock="measured"), **page),
}


@pytest.mark.slow
@pytest.mark.parametrize("page", [{"size": 3.4}, {"size": (3.4, 2.4), "title": False}])
@pytest.mark.parametrize("name", PLOTS)
def test_in_a_column_no_text_overlaps_or_is_cut(name, page):
    figure = PLOTS[name](**page)
    assert figure.get_figwidth() == approx(3.4)
    assert faults(figure) == [] and "…" not in words(figure)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PLOTS if name != "speedup"])
def test_one_panel_goes_into_the_callers_axes(name):
    figure = Figure((5, 4))
    ax = figure.subplots()
    assert PLOTS[name](ax=ax) is figure
    assert figure.axes == [ax] and ax.get_ylabel() and (ax.lines or ax.collections)
    figure.savefig(BytesIO(), format="png")
