"""Who works, who sends and who waits: a lane for each node."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from blockpar_lab._types import Vector
from blockpar_lab._validate import whole_number
from blockpar_lab.plots import timeline_words as words
from blockpar_lab.plots.arguments import require
from blockpar_lab.plots.legend import Key
from blockpar_lab.plots.lettering import text_width
from blockpar_lab.plots.picture import Picture
from blockpar_lab.plots.shapes import arrowheads, rectangles
from blockpar_lab.plots.style import (
    ALERT,
    MESSAGE_STYLES,
    MUTED,
    RULE,
    BarStyle,
    block_colour,
    phase_style,
)
from blockpar_lab.plots.ticks import linear_ticks
from blockpar_lab.plots.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.window import choose_window, closing_reports, shares
from blockpar_lab.plots.words import percent, short, time_unit
from blockpar_lab.runtime.trace import Message, Span, Trace

MOST_ARROWS = 130  # more would hide the bars
IDLE = "#f1f1f1"
HATCH = "#00000048"
ARROW = "#3a3a3a"
PATH: dict[str, Any] = {"color": ALERT, "linewidth": 1.8}
SHARE_COLOURS = {"busy": "#9ccbee", "message": "#b9b1e6", "idle": "#cfcfcf"}

Bars = dict[tuple[str, BarStyle], list[Span]]


def plot_timeline(trace: Trace, first: int = 1, iterations: int = 3) -> Picture:
    """What each node did during `iterations` major iterations, from iteration `first`."""
    view = TimelineView(*SLIDE)
    view.update(trace, first, iterations)
    return view.figure


def window_count(trace: Trace) -> int:
    """How many iterations a window can start at. With none, the whole trace is shown."""
    require(Trace, trace, "timeline")
    return len(closing_reports(trace))


class TimelineView(View):
    """Time runs across in `unit` seconds, and node k has the lane from k − ½ down to k + ½."""

    def _build(self) -> None:
        self.axes = self._axes(grid=False)
        self.axes.yaxis.set_visible(False)
        self.axes.spines["left"].set_visible(False)

    def update(self, trace: Trace, first: int = 1, iterations: int = 3) -> None:
        require(Trace, trace, "timeline")
        first, iterations = whole_number("first", first), whole_number("iterations", iterations)
        window = choose_window(trace, first, iterations)
        spans = [span for span in trace.spans if window.shows(span.start, span.end)]
        path = trace.critical_path()
        messages = [m for m in trace.messages if window.shows(m.sent, m.received)]
        arrows = messages if len(messages) <= MOST_ARROWS else _on_path(messages, path)
        bars, parts = _by_style(spans), shares(spans, trace.nodes, window)
        with self._redrawing():
            self.window = window
            title, note = words.title(trace, parts), words.note(trace, window)
            top = self._heading(title, note, words.warning(trace))
            bottom = self._legend(_keys(bars, len(messages), len(arrows)))
            self._lay_out(trace, top, bottom)
            self._name_lanes(trace.node_names)
            self._number_iterations()
            for (name, style), group in bars.items():
                self._bars(name, style, group)
            self._label_bars(bars)
            self._arrows(arrows)
            self._critical_path(path)
            if spans:
                self._shares(parts)
            self.figure.alt_text = words.alt_text(trace, window, parts)

    def _lay_out(self, trace: Trace, top: float, bottom: float) -> None:
        em, window, lanes = self.em, self.window, max(trace.nodes, 1)
        names = min(max((text_width(n, em) for n in trace.node_names), default=0), 9 * em)
        top, bottom = top + 1.1 * em, bottom - 3 * em
        self.lane = min((bottom - top) / lanes, 6 * em)
        top += (bottom - top - lanes * self.lane) / 2
        right = self.width - MARGIN - 11.6 * em
        self.box = box = Box(MARGIN + names + 1.3 * em, top, right, top + lanes * self.lane)
        self.lane_text = min(em, math.floor(self.lane / 1.15))  # the size that fits in a lane
        length = (window.end - window.start) or 1.0
        name, self.unit = time_unit(length)
        self.limits = window.start / self.unit, (window.start + length) / self.unit
        self.scale = np.array([box.width * self.unit / length, self.lane])
        tick_room = text_width(f"{self.limits[1]:,.1f}", em) + 3 * em
        ticks = linear_ticks(*self.limits, box.width / tick_room) if trace.spans else {}
        self._place(self.axes, box)
        self._x_axis(self.axes, box, f"time ({name}), {trace.clock_label}", self.limits, ticks)
        self.axes.set_ylim(lanes - 0.5, -0.5)

    def _x(self, seconds: float) -> float:
        """On the page, and within the window."""
        x = self.box.left + (seconds / self.unit - self.limits[0]) * self.scale[0]
        return min(max(x, self.box.left), self.box.right)

    def _y(self, node: Any) -> Any:
        return self.box.top + (node + 0.5) * self.lane

    def _name_lanes(self, names: tuple[str, ...]) -> None:
        """Where lanes are thin, only some are named. A worker has the colour of its block."""
        em, left, nodes = self.em, self.box.left, np.arange(len(names))
        tracks = rectangles(*self.limits, nodes - 0.36, nodes + 0.36)
        self._add(_polygons(tracks, facecolors=IDLE, zorder=0.5), self.axes)
        step, size = 1, self.lane_text
        if size < 0.7 * em:
            step, size = 2 ** math.ceil(math.log2(1.3 * em / self.lane)), em
        x = left - 1.2 * em
        for node in nodes[::step]:
            self._write(x, self._y(node), names[node], "right", size=size, room=x - MARGIN + 1)
        workers = np.flatnonzero([name not in ("master", "serial") for name in names])
        y, half = self._y(workers), 0.36 * self.lane
        marks = rectangles(left - 0.8 * em, left - 0.3 * em, y - half, y + half)
        colours = [block_colour(block) for block in range(workers.size)]
        self._add(_polygons(marks, facecolors=colours, gid="blocks"))

    def _number_iterations(self) -> None:
        window, box, em = self.window, self.box, self.em
        if not window.ends:
            return
        edges = [self._x(time) for time in (window.start, *window.ends, window.end)]
        names = [*(f"{window.first + k:,}" for k in range(len(window.ends))), "stop"]
        y, free = box.top - 0.7 * em, box.left - 0.8 * em
        self._write(box.left - 1.2 * em, y, "iteration", "right", colour=MUTED)
        for name, (left, right) in zip(names, pairwise(edges), strict=True):
            middle, half = (left + right) / 2, text_width(name, em) / 2
            if middle - half >= free and right - left >= (2 * half if name == "stop" else 3):
                self._write(middle, y, name, "center", colour=MUTED)
                free = middle + half + 0.6 * em
        if box.width / len(edges) > em:
            lines = [[(x, box.top - 0.3 * em), (x, box.bottom)] for x in edges]
            self._add(LineCollection(lines, colors=RULE, linewidths=0.6, zorder=-1))

    def _bars(self, name: str, style: BarStyle, spans: list[Span]) -> None:
        node, start, end = np.array([(span.node, span.start, span.end) for span in spans]).T
        corners = rectangles(
            start / self.unit, end / self.unit, node + style.top, node + style.bottom
        )
        # The outline keeps a bar visible however short it is.
        outline = {"edgecolors": style.colour, "linewidths": 0.6}
        self._add(_polygons(corners, facecolors=style.colour, gid=name, **outline), self.axes)
        wide = corners[(end - start) / self.unit * self.scale[0] >= 3]  # hatching is slow
        if style.hatch and len(wide):
            hatched = _polygons(wide, facecolors="none", edgecolors=HATCH, hatch=style.hatch)
            self._add(hatched, self.axes)

    def _label_bars(self, bars: Bars) -> None:
        """Each label has a plain patch behind it, which hatching and arrows do not cross."""
        size = min(self.em, math.floor(0.72 * self.lane / 1.1))
        patches, colours = [], []
        for (name, style), spans in bars.items():
            half = text_width(name, size) / 2 + 1.5
            for span in spans if size >= 8 and spans[0].kind == "work" else ():
                left, right, y = self._x(span.start), self._x(span.end), self._y(span.node)
                if right - left >= 2 * half + 2:
                    x = (left + right) / 2
                    self._write(x, y, name, "center", size=size)
                    patches.append((x - half, x + half, y - 0.55 * size, y + 0.55 * size))
                    colours.append(style.colour)
        if patches:
            self._add(_polygons(rectangles(*np.array(patches).T), facecolors=colours, zorder=4))

    def _arrows(self, messages: list[Message]) -> None:
        """From when the sender began to when the receiver had it all."""
        if not messages:
            return
        ends = np.array([[(m.sent, m.source), (m.received, m.dest)] for m in messages])
        ends[:, :, 0] /= self.unit
        width = 0.8 if len(messages) <= 30 else 0.45
        shafts = LineCollection(list(ends), colors=ARROW, linewidths=width, gid="messages")
        self._add(shafts, self.axes)
        heads = arrowheads(ends, self.scale, min(0.6 * self.em, max(0.3 * self.lane, 4)))
        self._add(_polygons(heads, facecolors=ARROW, zorder=2), self.axes)

    def _critical_path(self, path: list[Span]) -> None:
        """It runs under its bars, and crosses lanes with the messages that were waited for."""
        times: list[float] = []
        lanes: list[float] = []
        for span, following in zip(path, [*path[1:], None], strict=False):
            crosses = following is not None and following.node != span.node
            times += [
                span.start,
                min(span.end, following.start) if following and crosses else span.end,
            ]
            lanes += [span.node + 0.43] * 2
        style = PATH | {"linewidth": min(PATH["linewidth"], 0.8 + 0.1 * self.lane)}
        x = np.array(times) / self.unit
        self._line(self.axes, x, lanes, zorder=3, gid="critical path", **style)

    def _shares(self, parts: Vector) -> None:
        """A table of bars, with the numbers too where lanes are tall enough."""
        em, y = self.em, self._y(np.arange(len(parts)))
        width, half = 3.3 * em, min(0.42 * self.lane, em)
        for column, (name, colour) in enumerate(SHARE_COLOURS.items()):
            left = self.box.right + em + column * 3.65 * em
            size = 0.9 * em
            self._write(
                left + width / 2, self.box.top - 0.7 * em, name, "center", size=size, colour=MUTED
            )
            ends = np.concatenate([np.ones(len(parts)), parts[:, column]]) * width + left
            corners = rectangles(left, ends, np.tile(y - half, 2), np.tile(y + half, 2))
            colours = [IDLE] * len(parts) + [colour] * len(parts)
            self._add(_polygons(corners, facecolors=colours))
            for node in range(len(parts) if self.lane_text >= 0.7 * em else 0):
                share, size = percent(parts[node, column]), min(self.lane_text, 0.9 * em)
                self._write(left + width - 2, y[node], share, "right", size=size)
        middle = self.box.right + 6.3 * em
        self._write(middle, self.box.bottom + 0.9 * em, "share of window", "center", colour=MUTED)


def _polygons(corners: Any, **style: Any) -> PolyCollection:
    return PolyCollection(corners, **{"linewidths": 0} | style)


def _by_style(spans: list[Span]) -> Bars:
    """Phases by name, then sends and receives."""
    groups = defaultdict(list)
    for span in spans:
        groups[span.kind != "work", span.name if span.kind == "work" else span.kind].append(span)
    return {
        (name, MESSAGE_STYLES[name] if is_message else phase_style(name)): group
        for (is_message, name), group in sorted(groups.items())
    }


def _on_path(messages: list[Message], path: list[Span]) -> list[Message]:
    crossings = {(a.node, b.node, a.start) for a, b in pairwise(path) if a.node != b.node}
    return [m for m in messages if (m.source, m.dest, m.sent) in crossings]


def _keys(bars: Bars, messages: int, arrows: int) -> list[Key]:
    if not bars:
        return []
    keys = []
    for name, style in bars:
        look = {"facecolor": style.colour, "hatch": style.hatch, "edgecolor": HATCH, "linewidth": 0}
        keys.append(Key(short(name, 20), look, (1.2 * style.top, 1.2 * style.bottom)))
    keys.append(Key("idle", {"facecolor": IDLE, "edgecolor": RULE, "linewidth": 0.4}))
    if arrows:
        arrow = {"color": ARROW, "linewidth": 0.8, "marker": ">", "markersize": 3.5}
        keys.append(Key("message" if arrows == messages else "message on the path", arrow))
    return [*keys, Key("critical path", PATH)]
