"""The views that take many runs, and so fill in afterwards: ω, speedup and layout."""

import time
from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from blockpar_lab._words import size_in_bytes
from blockpar_lab.experiments import (
    DataLayout,
    OmegaSweep,
    SpeedupStudy,
    Trial,
    data_layout,
    omega_sweep,
    speedup_study,
)
from blockpar_lab.experiments.by_block import BlockResiduals, block_residuals
from blockpar_lab.experiments.theory.layout import ENTRY_BYTES, counts_that_fit, cut_of
from blockpar_lab.experiments.timer import USUAL_COUNTS, doubling_counts
from blockpar_lab.experiments.watching import Checkpoint
from blockpar_lab.methods import METHODS
from blockpar_lab.partition import natural_block_count
from blockpar_lab.plots.runs.residuals import BlockResidualView
from blockpar_lab.plots.studies.omega import OmegaView
from blockpar_lab.plots.studies.speedup import SpeedupView
from blockpar_lab.plots.theory.layout import LayoutView
from blockpar_lab.runtime import Simulator
from blockpar_lab.widgets.core.budget import ran_out, run_limit, run_options, sweep_limit
from blockpar_lab.widgets.core.multisplit_controls import most_blocks
from blockpar_lab.widgets.core.selection import MOST_STORED_ROWS, Settings
from blockpar_lab.widgets.panels.quick import Panel, Table, highlighted, layout_table

REDRAW_INTERVAL = 0.5  # seconds; drawing after every run would take longer than the runs
MOST_BYTES = 5e8  # of H, on all simulated nodes together


class SlowPanel(Panel):
    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._drawn: Hashable = None  # the key of a picture that is complete
        self._last_draw = 0.0

    def outdate(self, settings: Settings) -> None:
        if not self.suits(settings):
            self.picture.fade()
        elif self._key(settings) != self._drawn:
            self.picture.fade("computing…")

    def fill(self, settings: Settings, checkpoint: Checkpoint) -> None:
        if self._key(settings) != self._drawn:
            self._drawn, self._last_draw = None, 0.0
            self._compute(settings, checkpoint)
            self._drawn = self._key(settings)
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
    def _key(self, settings: Settings) -> Hashable: ...

    @abstractmethod
    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        """Do the runs, and prepare the complete picture."""


class OmegaPanel(SlowPanel):
    name, view = "omega", OmegaView
    sweep: OmegaSweep

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._curves: dict[Hashable, OmegaSweep] = {}

    def counts(self, settings: Settings) -> list[int]:
        """The chosen count comes first, then the problem's own and the fewest, to compare with."""
        natural = natural_block_count(settings.problem)
        return list(dict.fromkeys([settings.blocks, natural, min(2, natural)]))

    def fill(self, settings: Settings, checkpoint: Checkpoint) -> None:
        if METHODS[settings.method].has("omega"):
            super().fill(settings, checkpoint)
        else:
            checkpoint()
            self._drawn = None
            self.picture.explain(f"{settings.method} has no ω")

    def _key(self, settings: Settings) -> Hashable:
        return curve_key(settings, settings.blocks), settings.omega

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        counts = self.counts(settings)
        finished: list[OmegaSweep] = []
        marks = {"measure": settings.measure, "current": (settings.blocks, settings.omega)}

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
            key = curve_key(settings, count)
            if key not in self._curves:
                self._curves[key] = omega_sweep(
                    settings.problem,
                    **sweep_options(settings, count),
                    on=Simulator(settings.machine),
                    progress=show,
                    checkpoint=checkpoint,
                )
            finished.append(self._curves[key])
            if ran_out(settings, finished[-1].curves[0]):
                break
        self.picture.prepare(join(), **marks)

    def table(self) -> Table:
        yield "blocks", *Trial._fields, "clock"
        for curve in self.sweep.curves:
            for trial in curve.trials:
                yield curve.blocks, *trial, self.sweep.clock_label


def curve_key(settings: Settings, blocks: int) -> Hashable:
    machine = settings.machine if settings.measure == "time" else None
    return settings.source, settings.method, settings.as_published, settings.more, machine, blocks


def sweep_options(settings: Settings, blocks: int) -> dict[str, Any]:
    swept = {"omega", *settings.rivals_of_omega}
    options = {name: value for name, value in settings.options.items() if name not in swept}
    return options | {"blocks": blocks, "max_iterations": sweep_limit(settings, blocks)}


class ResidualPanel(SlowPanel):
    name, view = "residuals", BlockResidualView
    _made: tuple[Hashable, BlockResiduals] | None = None

    def suits(self, settings: Settings) -> bool:
        return highlighted(settings) is not None

    def _key(self, settings: Settings) -> Hashable:
        return settings.iterates, settings.machine, highlighted(settings)

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        key, block = (settings.iterates, settings.machine), highlighted(settings) or 0
        if self._made is None or self._made[0] != key:
            options = run_options(settings)
            options["on"] = Simulator(settings.machine)
            self._made = key, block_residuals(settings.problem, checkpoint=checkpoint, **options)
        self.picture.prepare(self._made[1], block, block_name(settings, block))

    def table(self) -> Table:
        assert self._made
        found = self._made[1]
        yield "iteration", *(f"block_{block + 1}" for block in range(found.values.shape[1]))
        for number, values in zip(found.iterations.tolist(), found.values.tolist(), strict=True):
            yield number, *values


def block_name(settings: Settings, block: int) -> str:
    """As the picture of the method's structure numbers it."""
    return f"node {block}" if settings.newton or settings.liu_storey else f"block {block + 1}"


class SpeedupPanel(SlowPanel):
    name, view = "speedup", SpeedupView
    _study: SpeedupStudy

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._studies: dict[Hashable, SpeedupStudy] = {}

    def _key(self, settings: Settings) -> Hashable:
        return settings.iterates, settings.machine, settings.baseline

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        def show(part: SpeedupStudy) -> None:
            self._study = part
            note = f"{len(part.timings)} of {len(part.workers)} runs…"
            self._show_part(checkpoint, note, part, current=settings.blocks)

        key = settings.source, settings.machine, settings.baseline, *settings.options.items()
        if key not in self._studies:
            self._studies[key] = speedup_study(
                settings.problem,
                _fewer_workers(settings),
                on=Simulator(settings.machine),
                baseline=settings.baseline or None,
                max_iterations=run_limit(settings, max(doubling_counts(settings.problem))),
                progress=show,
                checkpoint=checkpoint,
                **settings.options,
            )
        self._study = self._studies[key]
        self.picture.prepare(self._study, current=settings.blocks)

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


def _fewer_workers(settings: Settings) -> tuple[int, ...] | None:
    """Where a run on 16 nodes would take as long as all the others together."""
    if settings.multisplit:
        most = min(most_blocks(settings.problem), settings.problem.rows)
        return tuple(count for count in USUAL_COUNTS if count <= most) or None
    if settings.newton and settings.problem.rows > MOST_STORED_ROWS:
        return counts_that_fit(settings.problem, (2, 4, 8), settings.options) or None
    return None


class LayoutStudyPanel(SlowPanel):
    """A layout as published, from a short run of its own."""

    name, view = "layout", LayoutView
    _layout: DataLayout

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._layouts: dict[Hashable, DataLayout] = {}

    def _key(self, settings: Settings) -> Hashable:
        return settings.iterates

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        key, name = self._key(settings), dict(settings.newton)["layout"]
        if key not in self._layouts:
            _require_room(settings, name)
            self._layouts[key] = data_layout(
                settings.problem, name, settings.blocks, checkpoint=checkpoint
            )
        self._layout = self._layouts[key]
        self.picture.prepare(self._layout)

    def table(self) -> Table:
        return layout_table(self._layout)


def _require_room(settings: Settings, layout: str) -> None:
    summands = len(cut_of(settings.problem, settings.blocks, {"layout": layout}).columns)
    share = {"matrix-free": 0.0, "cyclic": 0.5}.get(layout, 1.0)
    if (size := ENTRY_BYTES * share * summands * settings.problem.rows**2) > MOST_BYTES:
        raise ValueError(
            f"The {layout} layout would store {size_in_bytes(size)} of H, and this page allows "
            f"{size_in_bytes(MOST_BYTES)}. Choose fewer blocks, or the matrix-free layout."
        )
