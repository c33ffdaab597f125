"""Iterations against a method's first slider: the picture of ω, for a method that has none."""

import math
from collections.abc import Hashable
from typing import Any

from blockpar_lab.experiments import Sweep, sweep
from blockpar_lab.experiments.watching import Checkpoint
from blockpar_lab.methods.describer import Control
from blockpar_lab.plots.studies.sweep import SweepView
from blockpar_lab.runtime import Simulator
from blockpar_lab.widgets.core.budget import sweep_limit
from blockpar_lab.widgets.core.selection import Selection
from blockpar_lab.widgets.panels.quick import Table
from blockpar_lab.widgets.panels.slow import SlowPanel

MOST_RUNS = 10


class KeywordPanel(SlowPanel):
    name, view = "sweep", SweepView
    optional = True
    _study: Sweep

    def _key(self, selection: Selection) -> Hashable:
        swept = _first_slider(selection).name
        others = (pair for pair in selection.featured + selection.more if pair[0] != swept)
        return selection.source, selection.method, selection.blocks, selection.machine, *others

    def _compute(self, selection: Selection, checkpoint: Checkpoint) -> None:
        slider = _first_slider(selection)
        stops = [value for _, value in slider.choices]

        def show(part: Sweep) -> None:
            self._study, note = part, f"{len(part.rows)} of {part.entries} runs…"
            self._show_part(checkpoint, note, part, slider.name)

        options: dict[str, Any] = selection.options | {
            slider.name: stops[:: math.ceil(len(stops) / MOST_RUNS)],
            "blocks": selection.blocks,
            "max_iterations": sweep_limit(selection, selection.blocks),
            "on": Simulator(selection.machine),
        }
        self._study = sweep(selection.problem, progress=show, checkpoint=checkpoint, **options)
        checkpoint()
        self.picture.prepare(self._study, slider.name)

    def table(self) -> Table:
        records = self._study.records
        yield list(records[0])
        yield from (list(record.values()) for record in records)


def _first_slider(selection: Selection) -> Control:
    return next(control for control in selection.describe.controls if control.slider)
