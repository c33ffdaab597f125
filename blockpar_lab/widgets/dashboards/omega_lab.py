"""The ω lab: convergence against ω and the block count, and the spectrum that explains it."""

from collections.abc import Hashable

from blockpar_lab.experiments.theory.modes import Modes, Spectrum
from blockpar_lab.experiments.watching import Checkpoint, require_rows
from blockpar_lab.partition import natural_block_count
from blockpar_lab.plots.studies.omega_map import OmegaMapView
from blockpar_lab.plots.theory.modes import ModesView
from blockpar_lab.problems import Problem
from blockpar_lab.problems.examples import PAPER_EXAMPLES
from blockpar_lab.widgets.core.budget import run_options
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.header import Preset
from blockpar_lab.widgets.core.menus import Offer, problem_of
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.core.snippets import PROBLEM, Code, call, script, simulator
from blockpar_lab.widgets.dashboards.lab import Lab
from blockpar_lab.widgets.panels.quick import ConvergencePanel, Table
from blockpar_lab.widgets.panels.slow import OmegaPanel, SlowPanel, curve_key, sweep_options

EXAMPLES = (*PAPER_EXAMPLES, "planning", "flow", "obstacle", "coupled", "edge")
OTHER_SPLITTINGS = {"splitting", "order", "sweeps", "omega_rule", "protocol"}


class CurvesPanel(OmegaPanel):
    def counts(self, settings: Settings) -> list[int]:
        most = min(max(natural_block_count(settings.problem), 8), settings.problem.rows)
        others = [count for count in (2, 4, 8, 16) if count <= most]
        return list(dict.fromkeys([settings.blocks, *others]))


class MapPanel(SlowPanel):
    """The sweep of the curves, which are filled in first."""

    name, view = "map", OmegaMapView

    def __init__(self, width: int, height: int, curves: CurvesPanel) -> None:
        super().__init__(width, height)
        self._curves = curves

    def _key(self, settings: Settings) -> Hashable:
        return curve_key(settings, settings.blocks)

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        self.picture.prepare(self._curves.sweep)

    def table(self) -> Table:
        yield "blocks", "safe_below", "predicted_best", "predicted_edge"
        for curve in self._curves.sweep.curves:
            theory = curve.theory or curve.bounds
            yield curve.blocks, *(getattr(theory, own, None) for own in ("safe", "best", "edge"))


class SpectrumPanel(SlowPanel):
    name, view = "spectrum", ModesView
    _made: tuple[Hashable, Spectrum] | None = None
    _modes: Modes

    def fill(self, settings: Settings, checkpoint: Checkpoint) -> None:
        try:
            super().fill(settings, checkpoint)
        except ValueError as reason:  # the other pictures stand without it
            self.picture.explain(str(reason))

    def _key(self, settings: Settings) -> Hashable:
        return settings.iterates

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        if changed := sorted(OTHER_SPLITTINGS & dict(settings.more).keys()):
            raise ValueError(f"The spectrum is known only for the usual {' and '.join(changed)}.")
        cut = settings.problem, settings.method, settings.blocks
        partition = settings.options.get("partition", "natural")
        if self._made is None or self._made[0] != (cut, partition):
            spectrum = Spectrum(*cut, partition=partition, checkpoint=checkpoint)
            self._made = (cut, partition), spectrum
        self._modes = self._made[1].modes(settings.omega)
        self.picture.prepare(self._modes)

    def table(self) -> Table:
        yield "mode", "factor"
        yield from enumerate(self._modes.factors.tolist())


class OmegaLab(Lab):
    """Curves and a map of ω against the block count, with the theory's bounds and the spectrum."""

    title = "ω lab"
    hint = "Raise ω until a mode crosses the edge. Do more blocks move the edge?"
    presets = (
        Preset(
            "Figure 2: fastest at ω = 1",
            "problem=QP12&blocks=8&omega=1&show=time",
            "On a staircase the spectrum is symmetric, so ω = 1 is best for any block count.",
        ),
        Preset(
            "Failure at ω = 1.4",
            "problem=QP12&blocks=8&omega=1.4",
            "The leftmost modes are beyond −1: they change sign and grow in each iteration.",
        ),
        Preset(
            "Figure 4: block-angular",
            "problem=QP22&blocks=8&omega=1&show=time",
            "Coupling rows meet every block. Compare the edge with that of a staircase.",
        ),
        Preset(
            "SOR beyond its proof",
            "problem=obstacle&method=sor&blocks=4&omega=1.75",
            "Bound (15) proves ω < 1.6 safe, but the fastest ω lies beyond it.",
        ),
        Preset(
            "A line search cancels ω",
            "problem=QP12&blocks=8&omega=1.4&published=no",
            "With our safeguards the curves are flat. The spectrum is still the published one.",
        ),
    )
    _in_turn = True

    def __init__(
        self,
        problem: Problem | str = "QP12",
        *,
        method: str | None = None,
        blocks: int | None = None,
        omega: float = 1.0,
    ) -> None:
        require_rows(problem_of(problem), "OmegaLab")
        offer = Offer(EXAMPLES, lambda method: method.has("omega"))
        controls = Controls(problem, blocks, omega, "cm5", True, method, offer=offer)
        self._curves = curves = CurvesPanel(620, 295)
        now, spectrum = ConvergencePanel(620, 285), SpectrumPanel(620, 285)
        both = MapPanel(620, 295, curves)
        shown = ["source", "method", "blocks", "omega", "machine", "as_published", "measure"]
        super().__init__(controls, shown, [now, spectrum, curves, both])
        self._settings_row.children = self._settings_row.children[:-1]
        self._set_actions(controls.measure)
        self._picture_row.children = [own.picture for own in (curves, both, spectrum, now)]
        self._start()

    def python(self) -> str:
        settings = self._controls.settings
        on, own = simulator(settings.machine), sweep_options(settings, settings.blocks)
        return script(
            settings.source,
            call("run = bl.solve", PROBLEM, **run_options(settings), on=on),
            "print(run.summary())",
            "# For several curves, give a list of blocks.",
            call("sweep = experiments.omega_sweep", PROBLEM, **own, on=on),
            call("plots.plot_omega", Code("sweep"), settings.measure),
        )
