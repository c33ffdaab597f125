"""The title and the notes of a timeline. `parts` has each node's busy, message and idle shares."""

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab._words import duration, percent
from blockpar_lab.plots.runs.timeline_lanes import has_master
from blockpar_lab.plots.runs.window import Window
from blockpar_lab.runtime import Trace


def _idle(trace: Trace, idle: Vector) -> str:
    if has_master(trace):
        who = "workers wait" if trace.nodes > 2 else "the worker waits"
        return f"{who} {percent(idle[1:].mean())}"
    return f"nodes wait {percent(idle.mean())}"


def title(trace: Trace, parts: Vector) -> str:
    if not trace.spans:
        return "Nothing was recorded"
    if trace.nodes == 1:
        return f"One node, busy {percent(parts[0, 0])} of this window"
    master = f", the master {percent(parts[0, 2])}" if has_master(trace) else ""
    return f"{_idle(trace, parts[:, 2]).capitalize()} of this window{master}"


def note(trace: Trace, window: Window) -> str:
    if not trace.spans:
        return "The trace has no phases and no messages."
    total = trace.duration
    start = f"{window.label}. The whole run" if window.ends else window.label
    text = f"{start} takes {duration(total)} on {count(trace.nodes, 'node')}"
    if trace.nodes == 1 or not total or not window.ends:
        return f"{text}."
    idle = np.array([times.idle for times in trace.node_times()]) / total
    return f"{text}, and {_idle(trace, idle)} of it."


def crowding(trace: Trace) -> str:
    if not trace.oversubscribed:
        return ""
    cores = count(trace.cores or 0, "core")
    turns = f"{trace.nodes} engines took turns on {cores}"
    return f"{turns}, so these times say nothing about speedup."


def warning(trace: Trace) -> str:
    return f"{crowding(trace)} {trace.omission}".strip()


def alt_text(trace: Trace, window: Window, parts: Vector) -> str:
    chart = f"Timeline with a lane for each node; times are {trace.clock_label}."
    return f"{title(trace, parts)}. {note(trace, window)} {chart} {warning(trace)}".strip()
