"""Who works, who sends and who waits: a lane for each node."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from blockpar_lab._types import Vector
from blockpar_lab._validate import positive_number, whole_number
from blockpar_lab._words import percent, short, time_unit
from blockpar_lab.plots.canvas import MARGIN, Box, Key, LabFigure, View, rectangles, require
from blockpar_lab.plots.canvas.lettering import printable
from blockpar_lab.plots.canvas.page import Page, Size, Title, page_keywords
from blockpar_lab.plots.canvas.shapes import arrowheads
from blockpar_lab.plots.canvas.style import (
    ALERT,
    HALF_BAR,
    MESSAGE_STYLES,
    MUTED,
    RULE,
    BarStyle,
    block_colour,
    phase_style,
)
from blockpar_lab.plots.canvas.ticks import linear_ticks
from blockpar_lab.plots.runs import timeline_captions as captions
from blockpar_lab.plots.runs import window as windows
from blockpar_lab.plots.runs.timeline_lanes import SMALLEST_LETTERS, Lanes, has_master
from blockpar_lab.runtime.trace import Message, Span, Trace

MOST_ARROWS = 130
MOST_CROSSINGS = 100  # of lanes by the critical path; more would paint over the picture
# These phases follow each other within an iteration, so the legend lists them first and in order.
PHASE_ORDER = ("gradient", "Hessian", "curvature", "CG", "factorise", "search")
IDLE = "#f1f1f1"
HATCH = "#00000048"
ARROW = "#3a3a3a"
PATH: dict[str, Any] = {"color": ALERT, "linewidth": 1.8}
SHARE_COLOURS = {"busy": "#9ccbee", "message": "#b9b1e6", "idle": "#cfcfcf"}
SHARE_WIDTH, SHARE_GAP = 3.3, 1.0  # in letter heights; the gap keeps the headings apart

Bars = dict[tuple[str, BarStyle], list[Span]]


@page_keywords
def plot_timeline(
    trace: Trace,
    first: int = 1,
    iterations: int = 3,
    *,
    seconds: float | None = None,
    label: str = "",
    size: Size = None,
    title: Title = True,
    ax: Axes | None = None,
    rc_fonts: bool = False,
) -> LabFigure:
    """Draw when each node worked, sent, received and waited, with a lane for each node.

    trace       `run.trace`
    first       the first iteration that is shown, counted from 1
    iterations  how many iterations are shown
    seconds     the length of the window, in place of `iterations`; it puts several runs on one
                scale
    label       a name to put before the title

    Returns a matplotlib figure. Raises `ValueError` if `trace` is not a `Trace`, or if `first`,
    `iterations` or `seconds` is not positive.
    """
    return TimelineView.plot(
        trace, first, iterations, seconds=seconds, label=label, page=Page(size, title, ax, rc_fonts)
    )


def window_count(trace: Trace) -> int:
    """Return how many iterations a window can start at. With none, the whole trace is shown."""
    require(Trace, trace, "timeline")
    return len(windows.closing_reports(trace))


class TimelineView(View):
    """Time runs across in `unit` seconds, and lanes run down in the order of the nodes."""

    one_panel = True

    def _build(self) -> None:
        self.axes = self._axes(grid=False)
        self.axes.yaxis.set_visible(False)
        self.axes.spines["left"].set_visible(False)

    def update(
        self,
        trace: Trace,
        first: int = 1,
        iterations: int = 3,
        *,
        seconds: float | None = None,
        label: str = "",
        start: float | None = None,
        highlight: int | None = None,
    ) -> None:
        """Draw as `plot_timeline` does.

        `start` is a time at which a window of `seconds` begins. `highlight` is a block to pick out.
        """
        require(Trace, trace, "timeline")
        first, iterations = whole_number("first", first), whole_number("iterations", iterations)
        if seconds is None:
            window = windows.choose_window(trace, first, iterations)
        elif start is not None:
            window = windows.window_at(trace, start, seconds)
        else:
            window = windows.window_of_length(trace, first, positive_number("seconds", seconds))
        spans = [span for span in trace.spans if window.shows(span.start, span.end)]
        path = trace.critical_path()
        messages = [m for m in trace.messages if window.shows(m.sent, m.received)]
        turns = (a.node != b.node and window.shows(b.start, b.end) for a, b in pairwise(path))
        crowded = sum(turns) > MOST_CROSSINGS
        arrows = [] if crowded else _sample(messages, path)
        bars, parts = _by_style(spans), windows.shares(spans, trace.nodes, window)
        with self._redrawing():
            self.window = window
            title, note = captions.title(trace, parts), captions.note(trace, window)
            prefix = f"{short(str(label))}: " if label else ""
            title = prefix + title[0].lower() + title[1:] if label else title
            top = self._heading(title, note, captions.warning(trace), essential=str(label))
            bottom = self._legend(
                _keys(bars, len(messages), len(arrows), 60 if self.for_print else 20)
            )
            self._lay_out(trace, top, bottom, seconds or (window.end - window.start) or 1.0)
            self._name_lanes(trace.node_names)
            self._number_iterations()
            for (name, style), group in bars.items():
                self._bars(name, style, group)
            self._part_neighbours(spans)
            self._label_bars(bars)
            self._arrows(arrows)
            self._critical_path(path, crowded)
            if spans:
                self._shares(parts)
            if highlight is not None:
                self._pick_out(min(highlight + has_master(trace), trace.nodes - 1))
            self.figure.alt_text = prefix + captions.alt_text(trace, window, parts)

    @property
    def _share_columns(self) -> list[str]:
        return ["idle"] if self.narrow else list(SHARE_COLOURS)

    def _body_height(self) -> float:
        """Up to 17 lanes get the room for a name each."""
        return (4.4 + np.clip(1.3 * self.lanes.count, 9, 22)) * self.em

    def _lay_out(self, trace: Trace, top: float, bottom: float, length: float) -> None:
        em, window = self.em, self.window
        widest = max(self.face.width(name, em) for name in ("iteration", *trace.node_names))
        table = len(self._share_columns) * (SHARE_WIDTH + SHARE_GAP) * em
        left = MARGIN + min(widest, (8 if self.narrow else 9) * em) + 1.3 * em
        right = self.width - MARGIN - table
        room = Box(left, top + 1.1 * em, right, bottom - 3 * em)
        self._require_room(room.height > 0)
        self.lanes = Lanes.within(room, trace, em)
        self.box = box = self.lanes.box
        name, self.unit = time_unit(window.start + length)
        self.limits = window.start / self.unit, (window.start + length) / self.unit
        self.scale = np.array([box.width * self.unit / length, self.lanes.height])
        gaps = box.width / ((3.2 if self.narrow else 5.5) * em)
        ticks = linear_ticks(*self.limits, gaps) if trace.spans else {}
        self._place(self.axes, box)
        self._x_axis(self.axes, box, f"time ({name}), {trace.clock_label}", self.limits, ticks)
        self.axes.set_ylim(self.lanes.limits)

    def x_of(self, seconds: float) -> float:
        """Return where a time lies on the page, clipped to the window."""
        x = self.box.left + (seconds / self.unit - self.limits[0]) * self.scale[0]
        return min(max(x, self.box.left), self.box.right)

    def _pick_out(self, node: int) -> None:
        spare = 0.35 * self.em  # the names of thin lanes reach beyond the frame
        left, right = MARGIN / 2, self.width - MARGIN / 2
        whole = Box(left, self.box.top - spare, right, self.box.bottom + spare)
        top, bottom = (float(self.lanes.y(node, side)) for side in (-0.5, 0.5))
        self._spotlight(whole, [whole._replace(top=top, bottom=bottom)])

    def _name_lanes(self, names: tuple[str, ...]) -> None:
        """Draw the empty lanes with their names, and mark each worker with its block's colour."""
        em, left, lanes, nodes = self.em, self.box.left, self.lanes, np.arange(len(names))
        end = self.window.end / self.unit if self.window.end else self.limits[1]
        sides = lanes.at(nodes, -HALF_BAR), lanes.at(nodes, HALF_BAR)
        tracks = rectangles(self.limits[0], end, *sides)
        self._add(_polygons(tracks, facecolors=IDLE, zorder=0.5), self.axes)
        x, size = left - 1.2 * em, min(lanes.letters(1), em) if lanes.step == 1 else em
        for node in range(0, len(names), lanes.step):
            self._write(x, lanes.y(node), names[node], "right", size=size, room=x - MARGIN + 1)
        workers = np.flatnonzero([name not in ("master", "serial") for name in names])
        top, bottom = lanes.y(workers, -HALF_BAR), lanes.y(workers, HALF_BAR)
        marks = rectangles(left - 0.8 * em, left - 0.3 * em, top, bottom)
        colours = [block_colour(block) for block in range(workers.size)]
        self._add(_polygons(marks, facecolors=colours, gid="blocks"))

    def _number_iterations(self) -> None:
        window, box, em = self.window, self.box, self.em
        if not window.ends:
            return
        edges = [self.x_of(time) for time in (window.start, *window.ends, window.end)]
        names = [*(f"{window.first + k:,}" for k in range(len(window.ends))), "stop"]
        y, free = box.top - 0.7 * em, box.left - 0.8 * em
        self._write(box.left - 1.2 * em, y, "iteration", "right", colour=MUTED)
        for name, (left, right) in zip(names, pairwise(edges), strict=True):
            middle, half = (left + right) / 2, self.face.width(name, em) / 2
            if middle - half >= free and right - left >= (2 * half if name == "stop" else 3):
                self._write(middle, y, name, "center", colour=MUTED)
                free = middle + half + 0.6 * em
        if box.width / len(edges) > em:
            lines = [[(end / self.unit, y) for y in self.lanes.limits] for end in window.ends]
            self._add(LineCollection(lines, colors=RULE, linewidths=0.7, zorder=0.7), self.axes)

    def _bars(self, name: str, style: BarStyle, spans: list[Span]) -> None:
        node, start, end = np.array([(span.node, span.start, span.end) for span in spans]).T
        top, bottom = self.lanes.at(node, style.top), self.lanes.at(node, style.bottom)
        corners = rectangles(start / self.unit, end / self.unit, top, bottom)
        # The outline keeps a bar visible however short it is.
        outline = {"edgecolors": style.colour, "linewidths": 0.6}
        gid = printable(name)  # it goes into SVG files, where a control character is an error
        self._add(_polygons(corners, facecolors=style.colour, gid=gid, **outline), self.axes)
        wide = corners[(end - start) / self.unit * self.scale[0] >= 3]  # hatching is slow
        if style.hatch and len(wide):
            hatched = _polygons(wide, facecolors="none", edgecolors=HATCH, hatch=style.hatch)
            self._add(hatched, self.axes)

    def _part_neighbours(self, spans: list[Span]) -> None:
        """Draw a white line between two wide bars of one kind, which would look like one."""
        lanes: dict[int, list[Span]] = defaultdict(list)
        for span in spans:
            lanes[span.node].append(span)
        wide = 6 * self.unit / self.scale[0]  # seconds
        lines = [
            [(b.start / self.unit, self.lanes.at(b.node, side * HALF_BAR)) for side in (-1, 1)]
            for lane in lanes.values()
            for a, b in pairwise(lane)
            if a.name == b.name
            and a.end == b.start
            and min(a.end - a.start, b.end - b.start) > wide
        ]
        if lines:
            partings = LineCollection(lines, colors="white", linewidths=1.2, gid="partings")
            self._add(partings, self.axes)

    def _label_bars(self, bars: Bars) -> None:
        """Write each phase's name on its bar, over a plain patch that hides hatching and arrows."""
        patches, colours = [], []
        for (name, style), spans in bars.items():
            for span in spans if spans[0].kind == "work" else ():
                size = min(self.lanes.letters(span.node, 2 * HALF_BAR), self.em)
                left, right = self.x_of(span.start), self.x_of(span.end)
                half = self.face.width(name, size) / 2 + 0.5
                if size >= SMALLEST_LETTERS and right - left >= 2 * half + 1:
                    x, y = (left + right) / 2, self.lanes.y(span.node)
                    self._write(x, y, name, "center", size=size)
                    patches.append((x - half, x + half, y - 0.55 * size, y + 0.55 * size))
                    colours.append(style.colour)
        if patches:
            self._add(_polygons(rectangles(*np.array(patches).T), facecolors=colours, zorder=4))

    def _arrows(self, messages: list[Message]) -> None:
        """Draw an arrow for each message, from the start of sending to the end of receiving."""
        if not messages:
            return
        source, dest, _, sent, received = np.array(messages).T
        edge = HALF_BAR * np.sign(dest - source)  # arrows stop at the bars, to leave them in view
        tails = np.stack([sent / self.unit, self.lanes.at(source, edge)], axis=1)
        tips = np.stack([received / self.unit, self.lanes.at(dest, -edge)], axis=1)
        ends = np.stack([tails, tips], axis=1)
        width = 0.8 if len(messages) <= 30 else 0.45
        shafts = LineCollection(list(ends), colors=ARROW, linewidths=width, gid="messages")
        self._add(shafts, self.axes)
        heads = arrowheads(ends, self.scale, np.clip(0.25 * self.lanes.height, 3.5, 8))
        self._add(_polygons(heads, facecolors=ARROW, zorder=2), self.axes)

    def _critical_path(self, path: list[Span], crowded: bool) -> None:
        """Draw the critical path under its bars, and across lanes where a node waited."""
        ends = [a.end if a.node == b.node else min(a.end, b.start) for a, b in pairwise(path)]
        ends += [span.end for span in path[-1:]]
        times = np.array([[span.start for span in path], ends]).T.ravel()
        y = self.lanes.at(np.repeat([span.node for span in path], 2), 0.43)
        if crowded:  # a gap in place of each crossing
            gaps = 2 * np.flatnonzero(np.diff([span.node for span in path])) + 2
            times, y = np.insert(times, gaps, np.nan), np.insert(y, gaps, np.nan)
        self._line(self.axes, times / self.unit, y, zorder=3, gid="critical path", **PATH)

    def _shares(self, parts: Vector) -> None:
        """Draw the table of each node's busy, message and idle shares of the window."""
        em, nodes, width = self.em, np.arange(len(parts)), SHARE_WIDTH * self.em
        y = self.lanes.y(nodes)
        half = np.minimum(self.lanes.y(nodes, 0.44) - y, em)
        for place, name in enumerate(self._share_columns):
            column, colour = list(SHARE_COLOURS).index(name), SHARE_COLOURS[name]
            left = self.box.right + em + place * (SHARE_WIDTH + SHARE_GAP) * em
            heading = left + width / 2, self.box.top - 0.7 * em
            self._write(*heading, name, "center", size=0.9 * em, colour=MUTED)
            whole = rectangles(left, left + width, y - half, y + half)
            part = rectangles(left, left + width * parts[:, column], y - half, y + half)
            colours = [IDLE] * len(parts) + [colour] * len(parts)
            self._add(_polygons(np.concatenate([whole, part]), facecolors=colours))
            for node in range(0, len(parts), self.lanes.step):
                size = min(self.lanes.letters(node) if self.lanes.step == 1 else em, 0.9 * em)
                share = percent(parts[node, column])
                self._write(left + width - 2, y[node], share, "right", size=size)
        if not self.narrow:
            below = self.box.right + 7 * em, self.box.bottom + 1.2 * em
            self._write(*below, "share of window", "center", colour=MUTED)


def _polygons(corners: Any, **style: Any) -> PolyCollection:
    style.setdefault("linewidths", 0)
    return PolyCollection(corners, **style)


def _by_style(spans: list[Span]) -> Bars:
    """Group the spans for the legend: phases in PHASE_ORDER and then by name, messages last."""
    groups = defaultdict(list)
    for span in spans:
        groups[span.kind != "work", span.name if span.kind == "work" else span.kind].append(span)
    return {
        (name, MESSAGE_STYLES[name] if is_message else phase_style(name)): group
        for (is_message, name), group in sorted(groups.items(), key=_in_order)
    }


def _in_order(item: tuple[tuple[bool, str], list[Span]]) -> tuple[bool, int, str]:
    (is_message, name), _ = item
    return is_message, PHASE_ORDER.index(name) if name in PHASE_ORDER else len(PHASE_ORDER), name


def _sample(messages: list[Message], path: list[Span]) -> list[Message]:
    """Choose the messages to draw: if they are many, the critical path's and a few nodes'."""
    step = 2 ** math.ceil(math.log2(max(len(messages) / MOST_ARROWS, 1)))
    if step == 1:
        return messages
    crossings = {(a.node, b.node, a.start) for a, b in pairwise(path) if a.node != b.node}
    on_path = [m for m in messages if (m.source, m.dest, m.sent) in crossings]
    chosen = [m for m in messages if max(m.source, m.dest) % (2 * step) == 0]
    return list(dict.fromkeys(on_path + chosen))


def _keys(bars: Bars, messages: int, arrows: int, letters: int) -> list[Key]:
    if not bars:
        return []
    keys = []
    for name, style in bars:
        look = {"facecolor": style.colour, "hatch": style.hatch, "edgecolor": HATCH, "linewidth": 0}
        keys.append(Key(short(name, letters), look, (1.2 * style.top, 1.2 * style.bottom)))
    keys.append(Key("idle", {"facecolor": IDLE, "edgecolor": RULE, "linewidth": 0.4}))
    if arrows:
        arrow = {"color": ARROW, "linewidth": 0.8, "marker": ">", "markersize": 3.5}
        keys.append(Key("message" if arrows == messages else "some messages", arrow))
    return [*keys, Key("critical path", PATH)]
