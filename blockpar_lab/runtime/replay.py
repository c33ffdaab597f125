"""The same spans in the same order, on another clock."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace

from blockpar_lab.runtime.trace import Dropped, Report, Span, Trace


def replay(trace: Trace, duration: Callable[[Span], float]) -> Trace:
    """Each span starts as early as its node and its message allow, and lasts `duration(span)`."""
    old: dict[int, list[Span]] = defaultdict(list)
    for span in trace.spans:
        old[span.node].append(span)
    new: dict[int, list[Span]] = {node: [] for node in old}
    known = {(span.node, span.serial) for span in trace.spans if span.kind == "send"}
    sends: dict[tuple[int, int], Span] = {}
    blocked: dict[tuple[int, int], int] = {}  # the node that waits for each message
    ready = deque(old)
    while ready:
        lane, done = old[node := ready.popleft()], new[node]
        while len(done) < len(lane):
            span = lane[len(done)]
            start = least_end = done[-1].end if done else 0.0
            if span.kind == "receive" and (message := (span.peer, span.serial)) in known:
                if message not in sends:
                    blocked[message] = node
                    break
                start, least_end = max(start, sends[message].start), sends[message].end
            done.append(span._replace(start=start, end=max(start + duration(span), least_end)))
            if span.kind == "send":
                sends[message := (node, span.serial)] = done[-1]
                ready.extend([blocked.pop(message)] if message in blocked else [])

    def moved(report: Report) -> Report:
        before = bisect_right(old[report.node], report.time, key=lambda span: span.end)
        return report._replace(time=new[report.node][before - 1].end if before else 0.0)

    spans = [span for lane in new.values() for span in lane]
    # What was dropped is known only in sums on the old clock.
    ends = [new[node][-1].end if new.get(node) else 0.0 for node in range(len(trace.dropped))]
    lost = [Dropped(own.spans, own.reports, start=min(ends)) for own in trace.dropped]
    return replace(trace, spans=spans, iterations=list(map(moved, trace.iterations)), dropped=lost)
