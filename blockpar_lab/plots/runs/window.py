"""The part of a trace that a timeline shows: a few whole iterations."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.runtime.trace import Report, Span, Trace


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    first: int = 1
    ends: tuple[float, ...] = ()  # of each iteration shown
    total: int = 0  # iterations in the whole trace

    def shows(self, start: float, end: float) -> bool:
        return end > self.start and start < self.end

    @property
    def label(self) -> str:
        if not self.ends:
            return "The whole run"
        last = self.first + len(self.ends) - 1
        which = f"s {self.first:,} to {last:,}" if last > self.first else f" {last:,}"
        return f"Iteration{which} of {self.total:,}"


def closing_reports(trace: Trace) -> list[Report]:
    """Return the last report of each iteration. Those without a number are counted by node."""
    made: Counter[int] = Counter()
    latest: dict[int, Report] = {}
    until = trace.whole_until if trace.dropped else np.inf
    for report in sorted(trace.iterations, key=lambda report: report.time):
        if report.time > until:
            break
        made[report.node] += 1
        given = report.values.get("number")
        latest[int(given) if isinstance(given, Integral) else made[report.node]] = report
    latest.pop(0, None)  # the test of the starting point
    return sorted(latest.values(), key=lambda report: report.time)


def choose_window(trace: Trace, first: int, iterations: int) -> Window:
    """Return the window of so many `iterations`, from iteration `first`.

    The first window begins with the run, and the last goes on until every node has stopped.
    """
    reports = closing_reports(trace)
    start = min((span.start for span in trace.spans), default=0.0)
    end = max(trace.whole_until, start)
    if not reports:
        return Window(start, end)
    first = min(first, len(reports))
    last = min(first + iterations - 1, len(reports))
    ends = _round_ends(trace, reports[max(first - 2, 0) : last])
    if first > 1:
        start = ends.pop(0)
    end = ends[-1] if last < len(reports) else max(end, ends[-1])
    return Window(start, end, first, tuple(ends), len(reports))


def window_of_length(trace: Trace, first: int, seconds: float) -> Window:
    """Return the window of so many `seconds`, from the start of iteration `first`.

    The last iteration may be cut short, and the window is shorter if the run ends in it.
    """
    rest = choose_window(trace, first, max(len(trace.iterations), 1))
    end = min(rest.start + seconds, rest.end)
    ends = rest.ends[: bisect_left(rest.ends, end) + 1]
    return replace(rest, end=end, ends=tuple(min(time, end) for time in ends))


def window_at(trace: Trace, start: float, seconds: float) -> Window:
    """Return the window of so many `seconds` from the time `start`, which may be mid-iteration.

    If the run has ended by then, it is the run's last such window.
    """
    whole = choose_window(trace, 1, max(len(trace.iterations), 1))
    if start >= whole.end:
        start = max(math.ceil(whole.end / seconds) - 1, 0) * seconds
    end = min(start + seconds, whole.end)
    over = min(bisect_right(whole.ends, start), max(len(whole.ends) - 1, 0))
    ends = whole.ends[over : bisect_left(whole.ends, end) + 1]
    return Window(start, end, over + 1, tuple(min(time, end) for time in ends), whole.total)


def _round_ends(trace: Trace, reports: list[Report]) -> list[float]:
    if trace.node_names[:1] != ("master",):
        return [report.time for report in reports]
    nodes = {report.node for report in reports}
    lanes = {node: [span for span in trace.spans if span.node == node] for node in nodes}
    ends = [_round_end(lanes[report.node], report.time) for report in reports]
    return np.maximum.accumulate(ends).tolist()


def _round_end(lane: list[Span], reported: float) -> float:
    """Return when the round ended that the master reported at this time.

    A master that overlaps its test with the workers' next round reports after it has sent that
    round out. The earlier round then ended before those sends.
    """
    done = bisect_right(lane, reported, key=lambda span: span.end)
    if done < 2 or lane[done - 1].kind != "work" or lane[done - 2].kind != "send":
        return reported
    before = done - 2
    while before >= 0 and lane[before].kind == "send":
        before -= 1
    return lane[before].end if before >= 0 else reported


def shares(spans: list[Span], nodes: int, window: Window) -> Vector:
    """For each node, the parts of the window that it spent busy, on messages and idle."""
    found = np.zeros((nodes, 3))
    for span in spans:
        seconds = min(span.end, window.end) - max(span.start, window.start)
        found[span.node, 0 if span.kind == "work" else 1] += seconds
    found /= (window.end - window.start) or 1.0
    found[:, 2] = 1 - found.sum(axis=1)
    return found.clip(0, 1)
