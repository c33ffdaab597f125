"""Where a drawn timeline has its bars and messages, and a tooltip for each."""

from blockpar_lab._words import duration, number, size_in_bytes
from blockpar_lab.plots.canvas.style import HALF_BAR
from blockpar_lab.plots.runs.timeline import TimelineView
from blockpar_lab.runtime.trace import Message, Span, Trace

MOST_BARS = 20_000  # far more than there are pixels for


def bar_places(view: TimelineView, trace: Trace) -> list[list[tuple[float, float, str]]]:
    """For each lane, the left and right edge of each bar, with its description."""
    lanes: list[list[tuple[float, float, str]]] = [[] for _ in trace.node_names]
    spans = [span for span in trace.spans if view.window.shows(span.start, span.end)]
    for span in spans[:MOST_BARS]:
        edges = round(view.x_of(span.start), 1), round(view.x_of(span.end), 1)
        lanes[span.node].append((*edges, describe_span(trace, span)))
    return lanes


def lane_places(view: TimelineView) -> list[tuple[float, float]]:
    """The top and bottom of each lane's bars."""
    return [
        (float(view.lanes.y(node, -HALF_BAR)), float(view.lanes.y(node, HALF_BAR)))
        for node in range(view.lanes.count)
    ]


def arrow_place(view: TimelineView, message: Message) -> list[float]:
    tail = view.x_of(message.sent), view.lanes.y(message.source)
    tip = view.x_of(message.received), view.lanes.y(message.dest)
    return [float(value) for value in (*tail, *tip)]


def describe_span(trace: Trace, span: Span) -> str:
    who, when = trace.node_names[span.node], f"from {duration(span.start)}"
    length = duration(span.end - span.start)
    if span.kind == "work":
        return f"{who}: {span.name}, {number(span.flops)} flops, {when}, for {length}"
    verb, way = ("sends", "to") if span.kind == "send" else ("receives", "from")
    peer = trace.node_names[span.peer]
    return f"{who} {verb} {size_in_bytes(span.nbytes)} {way} {peer}, {when}, for {length}"


def describe_message(trace: Trace, message: Message) -> str:
    source, dest = trace.node_names[message.source], trace.node_names[message.dest]
    times = f"sent at {duration(message.sent)}, received by {duration(message.received)}"
    return f"{source} → {dest}: {size_in_bytes(message.nbytes)}, {times}"
