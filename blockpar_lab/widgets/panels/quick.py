"""The views that answer at once: structure, convergence history and timeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from blockpar_lab.experiments import DataLayout, Structure, block_structure, work_shares
from blockpar_lab.experiments.theory.layout import layout_of
from blockpar_lab.methods import Iteration, Run
from blockpar_lab.plots.problems.solution import SolutionView
from blockpar_lab.plots.problems.structure import StructureView
from blockpar_lab.plots.runs.convergence import ConvergenceView
from blockpar_lab.plots.runs.timeline import TimelineView
from blockpar_lab.plots.theory.layout import LayoutView
from blockpar_lab.plots.theory.shares import SharesView
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Span
from blockpar_lab.widgets.core.picture import Picture
from blockpar_lab.widgets.core.selection import Settings

Table = Iterable[Sequence[Any]]  # the header, then the rows
RunOf = Callable[[Settings], Run]


class Panel(ABC):
    """A picture, and the data behind it."""

    name: str
    view: Any
    em: float | None = None  # the height of letters, if it is not to follow the size

    def __init__(self, width: int, height: int) -> None:
        self.picture = Picture(self.view, self.name, width, height, self.em)

    def suits(self, settings: Settings) -> bool:
        return True

    @abstractmethod
    def table(self) -> Table: ...


def highlighted(settings: Settings) -> int | None:
    """The block that the reader has picked out, counted from 0."""
    return chosen - 1 if (chosen := settings.on_page("highlight")) else None


class QuickPanel(Panel):
    _drawn: Hashable = None

    def prepare(self, settings: Settings, run: RunOf) -> None:
        """Draw, unless the picture is right as it is. The page changes at `picture.reveal()`."""
        key = self._key(settings, run)
        if key != self._drawn:
            self._drawn = None
            self._draw(settings, run)
            self._drawn = key

    @abstractmethod
    def _key(self, settings: Settings, run: RunOf) -> Hashable: ...

    @abstractmethod
    def _draw(self, settings: Settings, run: RunOf) -> None: ...


@lru_cache(maxsize=16)  # a slider comes back to where it has been
def _structure_of(problem: Problem, blocks: int, partition: str, overlap: int) -> Structure:
    return block_structure(problem, blocks, partition, overlap=overlap)


class StructurePanel(QuickPanel):
    name, view = "structure", StructureView
    _structure: Structure

    def suits(self, settings: Settings) -> bool:
        return not (settings.newton or settings.liu_storey)  # each has a picture of its own

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return self._cut(settings), highlighted(settings)

    @staticmethod
    def _cut(settings: Settings) -> tuple[Any, ...]:
        partition = settings.options.get("partition", "natural")
        return settings.problem, settings.blocks, partition, settings.overlap

    def _draw(self, settings: Settings, run: RunOf) -> None:
        self._structure = _structure_of(*self._cut(settings))
        self.picture.prepare(self._structure, highlighted(settings))

    def table(self) -> Table:
        yield "matrix", "rows", "columns", "nonzeros", "coupling_share"
        structure = self._structure
        for name, pattern in zip(structure.symbols, (structure.A, structure.M), strict=True):
            if pattern:
                yield name, *pattern.shape, pattern.nonzeros, pattern.coupling_share


class LayoutPanel(QuickPanel):
    name, view = "layout", LayoutView
    _layout: DataLayout

    def suits(self, settings: Settings) -> bool:
        return bool(settings.newton)

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return run(settings), highlighted(settings)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        self._layout = layout_of(settings.problem, run(settings))
        self.picture.prepare(self._layout, highlighted(settings))

    def table(self) -> Table:
        return layout_table(self._layout)


def layout_table(layout: DataLayout) -> Table:
    held = "own_nonzeros", "copied_nonzeros", "hessian_entries"
    yield "node", *held, "memory_bytes", "bytes_sent_per_step", "bytes_received_per_step"
    columns = *(getattr(layout, name) for name in held), layout.memory, layout.sent, layout.received
    yield from zip(range(layout.nodes), *(column.tolist() for column in columns), strict=True)


class RunPanel(QuickPanel):
    """A picture of the run alone."""

    _run: Run

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return run(settings)


class SharesPanel(RunPanel):
    name, view = "shares", SharesView

    def suits(self, settings: Settings) -> bool:
        return bool(settings.liu_storey)

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return run(settings), highlighted(settings)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        self._run = run(settings)
        self.picture.prepare(self._run, highlighted(settings))

    def table(self) -> Table:
        shares = work_shares(self._run)
        yield "node", f"calls_of_{shares.function}"
        yield from enumerate(shares.calls.tolist())


class ConvergencePanel(QuickPanel):
    """With the run of `pinned` beside the present one."""

    name, view = "convergence", ConvergenceView
    pinned: Settings | None = None
    _runs: dict[str, Run]
    _kept: tuple[Settings, Run] | None = None

    def suits(self, settings: Settings) -> bool:
        return highlighted(settings) is None

    def pinned_run(self, run: RunOf) -> Run | None:
        if (pinned := self.pinned) is None:
            return None
        if self._kept is None or self._kept[0] != pinned:
            self._kept = pinned, run(pinned)
        return self._kept[1]

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return run(settings), self.pinned_run(run)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        pinned = self.pinned_run(run)
        self._runs = {"now": run(settings)} | ({"pinned": pinned} if pinned else {})
        self.picture.prepare(*self._runs.values(), labels=self._runs if pinned else None)

    def table(self) -> Table:
        yield *Iteration._fields, "clock", "run"
        for name, run in self._runs.items():
            yield from ((*iteration, run.trace.clock_label, name) for iteration in run.history)


class SolutionPanel(RunPanel):
    name, view = "solution", SolutionView

    def suits(self, settings: Settings) -> bool:
        return settings.multisplit

    def _draw(self, settings: Settings, run: RunOf) -> None:
        self._run = run(settings)
        self.picture.prepare(settings.problem, self._run)

    def table(self) -> Table:
        yield "variable", "value"
        yield from enumerate(self._run.x.tolist())


class TimelinePanel(QuickPanel):
    name, view = "timeline", TimelineView
    _run: Run

    def _key(self, settings: Settings, run: RunOf) -> Hashable:
        return run(settings), settings.first, highlighted(settings)

    def _draw(self, settings: Settings, run: RunOf) -> None:
        self._run = run(settings)
        window = settings.first, iterations_shown(self._run)
        self.picture.prepare(self._run.trace, *window, highlight=highlighted(settings))

    def table(self) -> Table:
        return span_table(self._run)


def iterations_shown(run: Run) -> int:
    """A Newton step has many rounds of CG, or of multisplitting."""
    return 1 if "newton" in (run.method, run.options.get("form")) else 3


def span_table(run: Run) -> Table:
    yield *Span._fields, "clock"
    clock = run.trace.clock_label
    yield from ((*span, clock) for span in run.trace.spans)


class MeasuredPanel(TimelinePanel):
    name = "measured-timeline"
