"""The views that take many runs, and so fill in afterwards: ω, residuals and speedup."""

import time
from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from blockpar_lab.experiments import (
    OmegaSweep,
    SpeedupStudy,
    Trial,
    omega_sweep,
    speedup_study,
)
from blockpar_lab.experiments.by_block import BlockResiduals, block_residuals
from blockpar_lab.experiments.watching import Checkpoint
from blockpar_lab.methods.describer import doubling_counts
from blockpar_lab.partition import natural_block_count
from blockpar_lab.plots.runs.residuals import BlockResidualView
from blockpar_lab.plots.studies.omega import OmegaView
from blockpar_lab.plots.studies.speedup import SpeedupView
from blockpar_lab.runtime import Simulator
from blockpar_lab.widgets.core.budget import (
    page_sized,
    ran_out,
    run_limit,
    run_options,
    sweep_limit,
)
from blockpar_lab.widgets.core.selection import Selection
from blockpar_lab.widgets.panels.quick import Panel, Table, highlighted

REDRAW_INTERVAL = 0.5  # seconds; drawing after every run would take longer than the runs


class SlowPanel(Panel):
    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._drawn: Hashable = None  # the key of a picture that is complete
        self._last_draw = 0.0

    def outdate(self, selection: Selection) -> None:
        if not self.suits(selection):
            self.picture.fade()
        elif self._key(selection) != self._drawn:
            self.picture.fade("computing…")

    def fill(self, selection: Selection, checkpoint: Checkpoint) -> None:
        if self._key(selection) != self._drawn:
            self._drawn, self._last_draw = None, 0.0
            self._compute(selection, checkpoint)
            self._drawn = self._key(selection)
        checkpoint()
        self.picture.reveal()

    def halt(self, note: str) -> None:
        if self._drawn is None or not self.picture.current:
            self.picture.note(note)

    def _show_part(self, checkpoint: Checkpoint, note: str, *data: Any, **keywords: Any) -> None:
        if time.monotonic() > self._last_draw + REDRAW_INTERVAL:
            checkpoint()
            self.picture.prepare(*data, **keywords)
            checkpoint()
            self.picture.reveal(note)
            self._last_draw = time.monotonic()

    @abstractmethod
    def _key(self, selection: Selection) -> Hashable: ...

    @abstractmethod
    def _compute(self, selection: Selection, checkpoint: Checkpoint) -> None:
        """Do the runs, and prepare the complete picture."""


class OmegaPanel(SlowPanel):
    name, view = "omega", OmegaView
    sweep: OmegaSweep

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._curves: dict[Hashable, OmegaSweep] = {}

    def counts(self, selection: Selection) -> list[int]:
        """The chosen count comes first, then the problem's own and the fewest, to compare with."""
        natural = natural_block_count(selection.problem)
        return list(dict.fromkeys([selection.blocks, natural, min(2, natural)]))

    def fill(self, selection: Selection, checkpoint: Checkpoint) -> None:
        if selection.chosen.has("omega"):
            super().fill(selection, checkpoint)
        else:
            checkpoint()
            self._drawn = None
            self.picture.explain(f"{selection.method} has no ω")

    def _key(self, selection: Selection) -> Hashable:
        return curve_key(selection, selection.blocks), selection.omega

    def _compute(self, selection: Selection, checkpoint: Checkpoint) -> None:
        counts = self.counts(selection)
        finished: list[OmegaSweep] = []
        marks = {"measure": selection.measure, "current": (selection.blocks, selection.omega)}

        def join(*new: OmegaSweep) -> OmegaSweep:
            parts = [*new, *finished]
            curves = sorted((part.curves[0] for part in parts), key=lambda curve: curve.blocks)
            self.sweep = replace(parts[0], curves=tuple(curves))
            return self.sweep

        def show(part: OmegaSweep) -> None:
            done = sum(len(curve.trials) for curve in join(part).curves)
            note = f"{done} of {len(counts) * len(part.omegas)} runs…"
            self._show_part(checkpoint, note, self.sweep, **marks)

        for count in counts:
            key = curve_key(selection, count)
            if key not in self._curves:
                self._curves[key] = omega_sweep(
                    selection.problem,
                    **sweep_options(selection, count),
                    on=Simulator(selection.machine),
                    progress=show,
                    checkpoint=checkpoint,
                )
            finished.append(self._curves[key])
            if ran_out(selection, finished[-1].curves[0]):
                break
        self.picture.prepare(join(), **marks)

    def table(self) -> Table:
        yield "blocks", *Trial._fields, "clock"
        for curve in self.sweep.curves:
            for trial in curve.trials:
                yield curve.blocks, *trial, self.sweep.clock_label


def curve_key(selection: Selection, blocks: int) -> Hashable:
    machine = selection.machine if selection.measure == "time" else None
    return (
        selection.source,
        selection.method,
        selection.as_published,
        selection.featured + selection.more,
        machine,
        blocks,
    )


def sweep_options(selection: Selection, blocks: int) -> dict[str, Any]:
    swept = {"omega", *selection.rivals_of_omega}
    options = {name: value for name, value in selection.options.items() if name not in swept}
    return options | {"blocks": blocks, "max_iterations": sweep_limit(selection, blocks)}


class ResidualPanel(SlowPanel):
    name, view = "residuals", BlockResidualView
    _made: tuple[Hashable, BlockResiduals] | None = None

    def suits(self, selection: Selection) -> bool:
        return highlighted(selection) is not None

    def _key(self, selection: Selection) -> Hashable:
        return selection.iterates, selection.machine, highlighted(selection)

    def _compute(self, selection: Selection, checkpoint: Checkpoint) -> None:
        key, block = (selection.iterates, selection.machine), highlighted(selection) or 0
        if self._made is None or self._made[0] != key:
            options = run_options(selection)
            options["on"] = Simulator(selection.machine)
            self._made = key, block_residuals(selection.problem, checkpoint=checkpoint, **options)
        self.picture.prepare(self._made[1], block, block_name(selection, block))

    def table(self) -> Table:
        assert self._made
        found = self._made[1]
        yield "iteration", *(f"block_{block + 1}" for block in range(found.values.shape[1]))
        for number, values in zip(found.iterations.tolist(), found.values.tolist(), strict=True):
            yield number, *values


def block_name(selection: Selection, block: int) -> str:
    """As the picture of the method's structure numbers it."""
    return f"node {block}" if selection.describe.blocks_are_nodes else f"block {block + 1}"


class SpeedupPanel(SlowPanel):
    name, view = "speedup", SpeedupView
    _study: SpeedupStudy

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._studies: dict[Hashable, SpeedupStudy] = {}

    def _key(self, selection: Selection) -> Hashable:
        return selection.iterates, selection.machine, selection.baseline

    def _compute(self, selection: Selection, checkpoint: Checkpoint) -> None:
        def show(part: SpeedupStudy) -> None:
            self._study = part
            note = f"{len(part.timings)} of {len(part.workers)} runs…"
            self._show_part(checkpoint, note, part, current=selection.blocks)

        key = selection.source, selection.machine, selection.baseline, *selection.options.items()
        if key not in self._studies:
            self._studies[key] = speedup_study(
                selection.problem,
                _page_counts(selection),
                on=Simulator(selection.machine),
                baseline=selection.baseline or None,
                max_iterations=run_limit(selection, max(doubling_counts(selection.problem))),
                progress=show,
                checkpoint=checkpoint,
                **selection.options,
            )
        self._study = self._studies[key]
        self.picture.prepare(self._study, current=selection.blocks)

    def table(self) -> Table:
        return speedup_table(self._study)


def speedup_table(study: SpeedupStudy) -> Table:
    names = "workers", "nodes", "status", "time", "speedup", "efficiency", "clock", "baseline"
    yield *names, *(["estimate"] if study.estimate else [])
    for timing in study.timings:
        ratios = study.speedup(timing), study.efficiency(timing)
        about = study.clock_label, study.baseline_name
        estimate = [study.estimated(timing)] if study.estimate else []
        yield (
            timing.workers,
            timing.nodes,
            timing.status,
            timing.time,
            *ratios,
            *about,
            *estimate,
        )


def _page_counts(selection: Selection) -> tuple[int, ...]:
    describe, problem = selection.describe, selection.problem
    counts = page_sized(describe, problem, describe.page_counts(problem))
    return describe.fitting(problem, counts, selection.options) or (1,)
