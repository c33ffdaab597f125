"""Traces for Perfetto."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from results.run_helpers import VERSION_1

import blockpar_lab as bl
from blockpar_lab.results import load_run, save_trace, trace_bytes
from blockpar_lab.runtime.trace import Report, Span

MEASURED = load_run(VERSION_1 / "block-cg.run.zip").trace


def events(trace, phases):
    found = json.loads(trace_bytes(trace), parse_constant=pytest.fail)["traceEvents"]
    return [event for event in found if event["ph"] in phases]


def slices(trace):
    """Each lane's (begin, end, arrows), read as a viewer does: by time, and ties in file order."""
    lanes = {rank: [] for rank in range(trace.nodes)}
    for event in sorted(events(trace, "BEsf"), key=lambda event: event["ts"]):
        lane = lanes[event["tid"] - 1]
        is_open = bool(lane) and lane[-1][1] is None
        assert is_open == (event["ph"] != "B")
        if event["ph"] == "B":
            lane.append([event, None, []])
        elif event["ph"] == "E":
            lane[-1][1] = event
        else:
            lane[-1][2].append(event)
    return lanes


def test_lanes_are_named_and_in_rank_order(small_run):
    found = [(event["tid"], *event["args"].values()) for event in events(small_run.trace, "M")[1:]]
    assert found[::2] == [(1, "master, lane"), (2, "worker 1, lane"), (3, "worker 2, lane")]
    assert found[1::2] == [(1, 0), (2, 1), (3, 2)]


def test_the_clock_heads_the_lanes_and_is_on_every_slice(small_run):
    for trace, words in [
        (small_run.trace, "Time modelled on modern cluster"),
        (
            replace(MEASURED, machine="engines", cores=2),
            "Time measured on engines, sharing 2 cores",
        ),
        (MEASURED.projected(), "Time projected on a core for each node"),
    ]:
        heading = events(trace, "M")[0]
        assert (heading["name"], heading["args"]["name"]) == ("process_name", f"{words}, run")
        assert {event["args"]["clock"] for event in events(trace, "B")} == {trace.clock}


@pytest.mark.parametrize("clock", ["modelled", "measured", "projected"])
def test_each_span_is_a_slice_and_each_message_an_arrow(clock, small_run):
    trace = {"modelled": small_run.trace, "measured": MEASURED}.get(clock) or MEASURED.projected()
    arrows = {}
    for rank, lane in slices(trace).items():
        spans = [span for span in trace.spans if span.node == rank]
        for span, (begin, end, of_span) in zip(spans, lane, strict=True):
            assert begin["name"] == span.name
            times = [1e6 * span.start, 1e6 * span.end]
            assert [begin["ts"], end["ts"]] == pytest.approx(times, abs=1e-3)
            for arrow in of_span:
                arrows.setdefault(arrow["id"], {})[arrow["ph"]] = span
    found = [
        (a["s"].node, a["f"].node, a["s"].nbytes, a["s"].start, a["f"].end) for a in arrows.values()
    ]
    assert found and sorted(found) == sorted(trace.messages)


def test_a_message_that_nobody_received_has_no_arrow():
    trace = bl.Trace(node_names=("a", "b"), spans=[Span(0, "send", "send", 0, 1, peer=1, serial=0)])
    assert [event["ph"] for event in events(trace, "BEsf")] == ["B", "E"]


@settings(derandomize=True)
@given(st.floats(0, 1e4), st.lists(st.floats(0, 2e-9) | st.floats(0, 2e-6), min_size=1))
def test_tiny_spans_stay_apart_and_in_order(start, lengths):
    edges = np.cumsum([start, *lengths])
    spans = [Span(0, "work", str(k), edges[k], edges[k + 1]) for k in range(len(lengths))]
    [lane] = slices(bl.Trace(node_names=("a",), spans=spans)).values()
    assert [begin["name"] for begin, _, _ in lane] == [span.name for span in spans]
    assert [end["ts"] for _, end, _ in lane] == pytest.approx(1e6 * edges[1:], abs=1e-3, rel=0)


def test_iterations_are_marked(small_run):
    marks = events(small_run.trace, "i")
    assert [mark["name"] for mark in marks] == [f"iteration {k}" for k in small_run.history.number]
    assert [mark["ts"] for mark in marks] == pytest.approx(1e6 * small_run.history.time, abs=1e-3)


def test_whatever_a_node_reports_is_strict_json():
    values = {"nan": np.nan, "huge": np.float32("inf"), "count": np.int64(3), "x": np.ones(2)}
    [mark] = events(bl.Trace(node_names=('"ω\n',), iterations=[Report(0, 1.0, values)]), "i")
    assert mark["name"] == "iteration 1"
    assert mark["args"] == {"node": 0, "nan": "nan", "huge": "inf", "count": 3, "x": "[1. 1.]"}


def test_saving(small_run, tmp_path):
    save_trace(small_run.trace, tmp_path / "trace.json")
    assert json.loads((tmp_path / "trace.json").read_text())["otherData"]["clock"] == "modelled"
    with pytest.raises(ValueError, match=r"Pass run\.trace"):
        save_trace(small_run, tmp_path / "trace.json")
