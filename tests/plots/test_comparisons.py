"""Timelines on a common scale, and the charts of a paper."""

import numpy as np
import pytest
from oracle import small_staircase

import blockpar_lab as bl
from blockpar_lab.experiments.papers.findings import Chart
from blockpar_lab.plots import plot_timeline
from blockpar_lab.plots.studies.chart import plot_panel


def test_timelines_share_a_scale_even_if_one_run_ends_early():
    traces = [bl.solve(small_staircase(), on=bl.Simulator(on)).trace for on in ("cm5", "modern")]
    slow, fast = (plot_timeline(trace, seconds=0.02, label="$A$") for trace in traces)
    assert slow.axes[0].get_xlim() == fast.axes[0].get_xlim() == pytest.approx((0, 20))
    last = len(traces[1].iterations) - 1
    assert f"Iterations 1 to {last} of {last}" in fast.alt_text
    assert f"to {last} of" not in slow.alt_text
    assert slow.alt_text.startswith("$A$: ")


def test_a_chart_draws_its_points_and_marks_failures():
    chart = Chart("T", "", "ω", "time", {"a": {0.5: 3.0, 1.0: 2.0, 2.0: None}}, {"a": {1.0: 2.5}})
    figure = plot_panel(chart)
    lines = {line.get_gid(): line.get_xydata() for line in figure.axes[0].lines}
    assert np.array_equal(lines["a"], [[0.5, 3], [1, 2], [2, np.nan]], equal_nan=True)
    assert lines["published"].tolist() == [[1, 2.5]]
    assert lines["failed"][0, 0] == 2
    assert 3 < lines["failed"][0, 1] < figure.axes[0].get_ylim()[1]
    assert "failed at 2" in figure.alt_text


def test_a_chart_on_a_linear_axis_draws_its_bounds_and_marks():
    curves, bounds = {"a": {0: 1.0, 1: 0.1}}, {"a": {0: 1.0, 1: 0.5}}
    chart = Chart("T", "", "i", "error", curves, bounds=bounds, marks={"edge": 3}, x_scale="linear")
    figure = plot_panel(chart)
    (axes,) = figure.axes
    lines = {line.get_gid(): line.get_xydata() for line in axes.lines}
    assert lines["bound"].tolist() == [[0, 1], [1, 0.5]]
    assert lines["edge"][:, 0].tolist() == [3, 3]
    assert axes.get_xscale() == "linear"
    assert axes.get_xlim()[0] < 0 < 3 < axes.get_xlim()[1]
    assert "edge at 3" in figure.alt_text
