"""The views that answer at once: structure, convergence history and timeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from blockpar_lab.experiments import DataLayout, Structure, block_structure, work_shares
from blockpar_lab.experiments.layout import layout_of
from blockpar_lab.methods import Iteration, Run
from blockpar_lab.plots.convergence import ConvergenceView
from blockpar_lab.plots.layout import LayoutView
from blockpar_lab.plots.shares import SharesView
from blockpar_lab.plots.solution import SolutionView
from blockpar_lab.plots.structure import StructureView
from blockpar_lab.plots.timeline import TimelineView
from blockpar_lab.runtime import Span
from blockpar_lab.widgets.controls import Settings
from blockpar_lab.widgets.picture import Picture

Table = Iterable[Sequence[Any]]  # the header, then the rows


class Panel(ABC):
    """A picture, and the data behind it."""

    name: str
    view: Any

    def __init__(self, width: int, height: int) -> None:
        self.picture = Picture(self.view, self.name, width, height)

    @abstractmethod
    def table(self) -> Table: ...


class QuickPanel(Panel):
    _drawn: Hashable = None

    def suits(self, settings: Settings) -> bool:
        return True

    def prepare(self, settings: Settings, run: Callable[[], Run]) -> None:
        """Draw, unless the picture is right as it is. The page changes at `picture.reveal()`."""
        key = self._key(settings, run)
        if key != self._drawn:
            self._drawn = None
            self._draw(settings, run)
            self._drawn = key

    @abstractmethod
    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable: ...

    @abstractmethod
    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None: ...


class StructurePanel(QuickPanel):
    name, view = "structure", StructureView
    _structure: Structure

    def suits(self, settings: Settings) -> bool:
        return not (settings.newton or settings.liu_storey)  # each has a picture of its own

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return settings.source, settings.blocks, settings.overlap

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._structure = block_structure(
            settings.problem, settings.blocks, overlap=settings.overlap
        )
        self.picture.prepare(self._structure)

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

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return run()

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._layout = layout_of(settings.problem, run())
        self.picture.prepare(self._layout)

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

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return run()

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._run = run()
        self.picture.prepare(self._run)


class SharesPanel(RunPanel):
    name, view = "shares", SharesView

    def suits(self, settings: Settings) -> bool:
        return bool(settings.liu_storey)

    def table(self) -> Table:
        shares = work_shares(self._run)
        yield "node", f"calls_of_{shares.function}"
        yield from enumerate(shares.calls.tolist())


class ConvergencePanel(RunPanel):
    name, view = "convergence", ConvergenceView

    def table(self) -> Table:
        yield *Iteration._fields, "clock"
        for iteration in self._run.history:
            yield *iteration, self._run.trace.clock_label


class SolutionPanel(RunPanel):
    name, view = "solution", SolutionView

    def suits(self, settings: Settings) -> bool:
        return settings.multisplit

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._run = run()
        self.picture.prepare(settings.problem, self._run)

    def table(self) -> Table:
        yield "variable", "value"
        yield from enumerate(self._run.x.tolist())


class TimelinePanel(QuickPanel):
    name, view = "timeline", TimelineView
    _run: Run

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return run(), settings.first

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._run = run()
        # A Newton step has many rounds of CG, or of multisplitting.
        shown = 1 if settings.newton or self._run.options.get("form") == "newton" else 3
        self.picture.prepare(self._run.trace, first=settings.first, iterations=shown)

    def table(self) -> Table:
        yield *Span._fields, "clock"
        clock = self._run.trace.clock_label
        for span in self._run.trace.spans:
            yield *span, clock


class MeasuredPanel(TimelinePanel):
    name = "measured-timeline"
