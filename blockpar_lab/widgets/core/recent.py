"""The last few runs, so that a step back, or to a run made in advance, needs no solve."""

import threading
from collections.abc import Hashable

from blockpar_lab.methods import Run, Status
from blockpar_lab.widgets.core.selection import Selection

KEPT = 3  # the present run and its two neighbours; a trace can be large


class RecentRuns:
    def __init__(self) -> None:
        self._runs: dict[Hashable, Run] = {}  # the longest unused first
        self._lock = threading.Lock()

    def get(self, selection: Selection) -> Run | None:
        key = selection.iterates, selection.machine
        with self._lock:
            if key in self._runs:
                self._runs[key] = self._runs.pop(key)
            return self._runs.get(key)

    def keep(self, selection: Selection, run: Run) -> Run:
        if run.status != Status.INTERRUPTED:
            with self._lock:
                self._runs[selection.iterates, selection.machine] = run
                self._runs = dict(list(self._runs.items())[-KEPT:])
        return run
