"""The views that answer at once: structure, convergence history and timeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from blockpar_lab.experiments import Structure, block_structure
from blockpar_lab.methods import Iteration, Run
from blockpar_lab.plots.convergence import ConvergenceView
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

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return settings.source, settings.blocks

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._structure = block_structure(settings.problem, settings.blocks)
        self.picture.prepare(self._structure)

    def table(self) -> Table:
        yield "matrix", "rows", "columns", "nonzeros", "coupling_share"
        for name, pattern in [("A", self._structure.A), ("M", self._structure.M)]:
            if pattern:
                yield name, *pattern.shape, pattern.nonzeros, pattern.coupling_share


class ConvergencePanel(QuickPanel):
    name, view = "convergence", ConvergenceView
    _run: Run

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return run()

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._run = run()
        self.picture.prepare(self._run)

    def table(self) -> Table:
        yield *Iteration._fields, "clock"
        for iteration in self._run.history:
            yield *iteration, self._run.trace.clock_label


class TimelinePanel(QuickPanel):
    name, view = "timeline", TimelineView
    _run: Run

    def _key(self, settings: Settings, run: Callable[[], Run]) -> Hashable:
        return run(), settings.first

    def _draw(self, settings: Settings, run: Callable[[], Run]) -> None:
        self._run = run()
        self.picture.prepare(self._run.trace, first=settings.first)

    def table(self) -> Table:
        yield *Span._fields, "clock"
        clock = self._run.trace.clock_label
        for span in self._run.trace.spans:
            yield *span, clock


class MeasuredPanel(TimelinePanel):
    name = "measured-timeline"
