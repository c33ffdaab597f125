"""Each view on its own, with the controls that move it.

`problem` is a problem or the name of an example. The other arguments are where the controls start.
Without a `method`, it is the one that `solve` would choose. `layout` is newton's, and `overlap`
is multisplit's. `rule` and `rows` are liu-storey's.
"""

from blockpar_lab.experiments.watching import require_rows
from blockpar_lab.problems import ByVariables, Problem
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.menus import method_with_omega, problem_of
from blockpar_lab.widgets.dashboards.dashboard import Dashboard
from blockpar_lab.widgets.panels.quick import StructurePanel, TimelinePanel
from blockpar_lab.widgets.panels.slow import LayoutStudyPanel, OmegaPanel, SpeedupPanel

WIDTH, HEIGHT = 780, 380
NODE_COUNTS = (1, 2, 3, 4, 6, 8, 9, 12, 16, 24, 36, 48, 64, 100, 144)


class StructureWidget(Dashboard):
    """The problem's matrices, under a partition that the reader chooses."""

    def __init__(
        self, problem: Problem | str = "QP12", *, blocks: int | None = None, overlap: int = 0
    ) -> None:
        by_variables = isinstance(problem_of(problem), ByVariables)
        method = "multisplit" if by_variables else method_with_omega(problem)
        controls = Controls(problem, blocks, 1.0, "cm5", True, method, overlap=overlap)
        shown = ["blocks", *(["overlap"] if controls.settings.multisplit else [])]
        super().__init__(controls, shown, [StructurePanel(WIDTH, HEIGHT)])
        self._start()


class LayoutWidget(Dashboard):
    """Who holds which part of A and of H in newton's layouts, with memory and traffic."""

    def __init__(
        self,
        problem: Problem | str = "wide-lp",
        *,
        layout: str = "cellular",
        blocks: int | None = None,
    ) -> None:
        require_rows(problem_of(problem), "LayoutWidget", "choice of layouts")
        controls = Controls(
            problem, blocks, 1.0, "cm5", True, "newton", layout=layout, counts=NODE_COUNTS
        )
        super().__init__(controls, ["layout", "blocks"], [LayoutStudyPanel(WIDTH, HEIGHT + 40)])
        self._start()


class TimelineWidget(Dashboard):
    """Who works, who talks and who waits, in a window that moves through a simulated run."""

    def __init__(
        self,
        problem: Problem | str = "QP12",
        *,
        method: str | None = None,
        blocks: int | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
        layout: str = "column",
        overlap: int = 0,
        rule: str = "lsa",
        rows: str = "paired",
    ) -> None:
        controls = Controls(
            problem,
            blocks,
            omega,
            machine,
            as_published,
            method,
            layout=layout,
            overlap=overlap,
            rule=rule,
            rows=rows,
        )
        shown = [*_own_controls(controls), "blocks", "machine", "first"]
        super().__init__(controls, shown, [TimelinePanel(WIDTH, HEIGHT)])
        self._start()


class OmegaWidget(Dashboard):
    """Convergence against ω for the chosen block count, beside others and the theory."""

    def __init__(
        self,
        problem: Problem | str = "QP12",
        *,
        method: str | None = None,
        blocks: int | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
    ) -> None:
        require_rows(problem_of(problem), "OmegaWidget")
        method = method or method_with_omega(problem)
        controls = Controls(problem, blocks, omega, machine, as_published, method)
        shown = ["blocks", "omega", "as_published", "measure"]  # the axis names the machine
        super().__init__(controls, shown, [OmegaPanel(WIDTH, HEIGHT)])
        self._start()


class SpeedupWidget(Dashboard):
    """Modelled speedup and efficiency against the method on one node, or against `baseline`."""

    def __init__(
        self,
        problem: Problem | str = "QP12",
        *,
        method: str | None = None,
        baseline: str | None = None,
        omega: float = 1.0,
        machine: Machine | str = "cm5",
        as_published: bool = True,
        layout: str = "column",
        overlap: int = 0,
        rule: str = "lsa",
        rows: str = "paired",
    ) -> None:
        controls = Controls(
            problem,
            None,
            omega,
            machine,
            as_published,
            method,
            baseline,
            layout=layout,
            overlap=overlap,
            rule=rule,
            rows=rows,
        )
        own = _own_controls(controls) if controls.omega.disabled else ["omega"]
        shown = ["machine", *own, "as_published"]
        shown += ["baseline"] if len(controls.baseline.options) > 1 else []
        super().__init__(controls, shown, [SpeedupPanel(WIDTH, HEIGHT)])
        self._start()


def _own_controls(controls: Controls) -> list[str]:
    """Those of a method that has no ω."""
    if controls.settings.multisplit:
        return ["overlap", "variant"]
    if controls.settings.liu_storey:
        return list(controls.liu_storey.menus)
    return ["layout"] if controls.has_layout else []
