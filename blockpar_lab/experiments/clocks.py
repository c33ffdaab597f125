"""One clock for all the runs that a study compares.

A simulated run that declares no flops comes back on the projected clock, and this is known only
after the run. The runs that it is compared with must then be timed on that clock too.
"""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import TypeVar

from blockpar_lab.methods import Run
from blockpar_lab.runtime import ProgramRun
from blockpar_lab.runtime.backend import projected_clock

AnyRun = TypeVar("AnyRun", bound=Run | ProgramRun)
Study = TypeVar("Study")


class _StartAgain(Exception):
    """The runs so far are modelled, and the latest is projected."""


class CommonClock:
    """Times runs on the modelled clock until one needs the projected one, and then on that."""

    def __init__(self, projected: bool = False) -> None:
        self.projected = projected
        self._has_modelled_runs = False

    def timed(self, make: Callable[[], AnyRun]) -> AnyRun:
        """Return the run that `make` makes."""
        with projected_clock() if self.projected else nullcontext():
            run = make()
        self._has_modelled_runs |= run.trace.clock == "modelled"
        self.projected |= run.trace.clock == "projected"
        if self.projected and self._has_modelled_runs:
            raise _StartAgain
        return run

    def repeated(self, make: Callable[[], AnyRun], repeats: int | None) -> list[AnyRun]:
        """Return so many runs: by default one if it is modelled, and otherwise three."""
        first = self.timed(make)
        wanted = repeats or (1 if first.trace.clock == "modelled" else 3)
        return [first, *(self.timed(make) for _ in range(wanted - 1))]


def on_one_clock(study: Callable[[CommonClock], Study], projected: bool = False) -> Study:
    """Return `study(clock)`. If its clock changes on the way, it starts again on the new one."""
    with suppress(_StartAgain):
        return study(CommonClock(projected))
    return study(CommonClock(projected=True))
