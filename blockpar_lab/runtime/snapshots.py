"""Data that a node shows to the client, off the clock and outside the trace."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from blockpar_lab.runtime.backend import Task
from blockpar_lab.runtime.node import Node
from blockpar_lab.runtime.payloads import copy_of
from blockpar_lab.runtime.trace import Snapshot


def watched(task: Task) -> Task:
    """Return the same task, with its snapshots switched on."""
    return partial(_run_watched, task)


def _run_watched(task: Task, node: Node) -> Any:
    node._link.watched = True
    return task(node)


def take_snapshot(node: Node, values: Callable[[], Mapping[str, Any]]) -> None:
    """Send the client a copy of `values()`, if the task is watched. Otherwise do nothing.

    No modelled or projected time passes, and the run cannot be cancelled here.
    """
    link = node._link
    if link.watched:
        with node._timer:
            copies = {name: copy_of(value) for name, value in values().items()}
            link.record(Snapshot(link.rank, link.now(), copies))
