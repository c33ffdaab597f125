"""Each of the four views on its own, with the controls that move it.

`problem` is a problem or the name of an example. The other arguments are where the controls start.
"""

from blockpar_lab.problems import Program
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.controls import Controls
from blockpar_lab.widgets.dashboard import Dashboard
from blockpar_lab.widgets.panels import StructurePanel, TimelinePanel
from blockpar_lab.widgets.sweeps import OmegaPanel, SpeedupPanel

WIDTH, HEIGHT = 780, 380


class StructureWidget(Dashboard):
    """A and M under a partition that the reader chooses."""

    def __init__(self, problem: Program | str = "QP12", *, blocks: int | None = None) -> None:
        controls = Controls(problem, blocks, 1.0, "cm5", True)
        super().__init__(controls, ["blocks"], [StructurePanel(WIDTH, HEIGHT)])
        self._start()


class TimelineWidget(Dashboard):
    """Who works, who talks and who waits, in a window that moves through a simulated run."""

    def __init__(
        self,
        problem: Program | str = "QP12",
        *,
        blocks: int | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
    ) -> None:
        controls = Controls(problem, blocks, omega, machine, as_published)
        super().__init__(controls, ["blocks", "machine", "first"], [TimelinePanel(WIDTH, HEIGHT)])
        self._start()


class OmegaWidget(Dashboard):
    """Convergence against ω for the chosen block count, beside others and the theory."""

    def __init__(
        self,
        problem: Program | str = "QP12",
        *,
        blocks: int | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
    ) -> None:
        controls = Controls(problem, blocks, omega, machine, as_published)
        shown = ["blocks", "omega", "as_published", "measure"]  # the axis names the machine
        super().__init__(controls, shown, [OmegaPanel(WIDTH, HEIGHT)])
        self._start()


class SpeedupWidget(Dashboard):
    """Modelled speedup and efficiency against serial PCG."""

    def __init__(
        self,
        problem: Program | str = "QP12",
        *,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
    ) -> None:
        controls = Controls(problem, None, omega, machine, as_published)
        shown = ["machine", "omega", "as_published"]
        super().__init__(controls, shown, [SpeedupPanel(WIDTH, HEIGHT)])
        self._start()
