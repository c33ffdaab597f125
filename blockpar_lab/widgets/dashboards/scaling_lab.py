"""The scaling lab: speedup, efficiency and where the time goes, on any of the three clocks."""

from collections.abc import Callable, Hashable
from typing import Any

from blockpar_lab.experiments import SpeedupStudy, speedup_study, weak_scaling
from blockpar_lab.experiments.scaling import GROWING
from blockpar_lab.experiments.theory.layout import counts_that_fit
from blockpar_lab.experiments.timer import Spent
from blockpar_lab.experiments.watching import Checkpoint
from blockpar_lab.methods import METHODS
from blockpar_lab.plots.studies.speedup import SpeedupView
from blockpar_lab.plots.studies.time_spent import TimeSpentView
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Simulator, shared_cluster
from blockpar_lab.widgets.core.budget import run_limit
from blockpar_lab.widgets.core.controls import Controls
from blockpar_lab.widgets.core.header import Preset
from blockpar_lab.widgets.core.inputs import menu, numbered, offer_anew, row, show, slider
from blockpar_lab.widgets.core.selection import Settings
from blockpar_lab.widgets.core.snippets import PROBLEM, Code, call, script, simulator
from blockpar_lab.widgets.dashboards.lab import Lab
from blockpar_lab.widgets.panels.quick import Table
from blockpar_lab.widgets.panels.slow import SlowPanel, speedup_table

WORKERS = (2, 4, 8, 16, 32, 64)
MOST_ENGINES = 8  # workers on real engines
EM = 13.0
CLOCKS = ("modelled", "projected", "measured")


def study_options(settings: Settings) -> dict[str, Any]:
    """All that the study is told, but for the problem and the machine."""
    counts = [count for count in WORKERS if count <= settings.on_page("workers")]
    if settings.newton and settings.on_page("kind") == "strong":
        counts = list(counts_that_fit(settings.problem, counts, settings.options))
    limit = run_limit(settings, min(max(counts, default=1), 16))
    return {"workers": counts or [1]} | settings.options | {"max_iterations": limit}


class StudyPanel(SlowPanel):
    name, view, em = "speedup", SpeedupView, EM
    study: SpeedupStudy

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self._studies: dict[Hashable, SpeedupStudy] = {}

    def _key(self, settings: Settings) -> Hashable:
        return settings

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        # Here, as the papers' modules are slow to load.
        from blockpar_lab.experiments.papers.points import published_speedups

        clock = settings.on_page("clock")

        def keep(study: SpeedupStudy) -> dict[str, Any]:
            self.study = study.projected() if clock == "projected" else study
            return {"law": True, "published": published_speedups(self.study)}

        def show_part(part: SpeedupStudy) -> None:
            note, marks = f"{len(part.timings)} of {len(part.workers)} runs…", keep(part)
            self._show_part(checkpoint, note, self.study, **marks)

        # The projected clock replays the measured runs.
        machine = settings.machine if clock == "modelled" else None
        key = settings.iterates, machine, settings.on_page("kind"), settings.on_page("workers")
        if key not in self._studies:
            self._studies[key] = self._run(settings, checkpoint, show_part)
        marks = keep(self._studies[key])
        self.picture.prepare(self.study, **marks)

    def _run(
        self, settings: Settings, checkpoint: Checkpoint, progress: Callable[[SpeedupStudy], None]
    ) -> SpeedupStudy:
        def starting(ready: int, nodes: int) -> None:
            checkpoint()
            self.picture.note(f"starting engines: {ready} of {nodes} ready…")

        options = study_options(settings)
        options.update(progress=progress, checkpoint=checkpoint)
        if settings.on_page("clock") == "modelled":
            options["on"] = Simulator(settings.machine)
        else:
            options["on"] = cluster = shared_cluster()
            cluster.reserve(max(options["workers"]) + METHODS[settings.method].master, starting)
            self.picture.note("timing the baseline…")
        if settings.on_page("kind") == "weak":
            return weak_scaling(str(settings.source), **options)
        return speedup_study(settings.problem, **options)

    def table(self) -> Table:
        return speedup_table(self.study)


class TimeSpentPanel(SlowPanel):
    name, view, em = "time", TimeSpentView, EM

    def __init__(self, width: int, height: int, source: StudyPanel) -> None:
        super().__init__(width, height)
        self._source = source

    def _key(self, settings: Settings) -> Hashable:
        return settings

    def _compute(self, settings: Settings, checkpoint: Checkpoint) -> None:
        from blockpar_lab.experiments.papers.points import published_times

        self._study = self._source.study
        self.picture.prepare(self._study, published_times(self._study))

    def table(self) -> Table:
        study = self._study
        yield "nodes", "status", "time", *(f"{name}_share" for name in Spent._fields), "clock"
        for own in (study.baseline, *study.timings):
            yield own.nodes, own.status, own.time, *own.spent, study.clock_label


class ScalingLab(Lab):
    """Strong and weak scaling, with Amdahl's bound and the papers' published points."""

    title = "Scaling lab"
    hint = (
        "Add workers until they stop paying, and see where the time goes. Then change the machine."
    )
    presets = (
        Preset(
            "16 workers lose to 8",
            "problem=QP17&workers=16",
            "The work keeps falling, but the queue at the master grows faster. Table 3 agrees.",
        ),
        Preset(
            "Sparse messages mend it",
            "problem=QP17&workers=16&sparse_messages=yes",
            "Each worker gets only the entries of x that it needs. The paper's times are without.",
        ),
        Preset(
            "Table 5: block-angular",
            "problem=QP26&workers=16",
            "The paper's efficiency is above 1, as splitting saves work. Compare ours.",
        ),
        Preset(
            "Newton by rows",
            "problem=wide-lp&method=newton&layout=row&machine=mvc&workers=16",
            "The paper's LP is far larger than ours, so its messages count for less.",
        ),
        Preset(
            "Weak scaling",
            "problem=wide-lp&method=newton&machine=mvc&kind=weak&workers=16",
            "Each node brings 2,500 columns. Ideally the time would stay the same.",
        ),
    )
    _in_turn = True

    def __init__(self, problem: Problem | str = "QP12", *, method: str | None = None) -> None:
        controls = Controls(problem, None, 1.0, "cm5", True, method)
        controls.page.menus = self._own = {
            "kind": menu("Scaling", "Strong: one problem. Weak: it grows with the workers.", []),
            "clock": menu(
                "Clock",
                "Projected and measured times come from real engines, which are started for them.",
                [(clock, clock) for clock in CLOCKS],
            ),
            "workers": slider("Workers up to", "Runs double from 2 to this.", WORKERS, 8, 230),
        }
        controls.fit_page = self._fit
        study = StudyPanel(780, 560)
        shown = ["source", "method", "omega", "overlap", "machine", "as_published"]
        super().__init__(controls, shown, [study, TimeSpentPanel(460, 560, study)])
        self._method_row = row()
        self._set_actions(*self._own.values(), self._method_row)
        self._start()

    def python(self) -> str:
        settings = self._controls.settings
        clock, weak = settings.on_page("clock"), settings.on_page("kind") == "weak"
        on = simulator(settings.machine) if clock == "modelled" else "cluster"
        study, about = ("weak_scaling", settings.source) if weak else ("speedup_study", PROBLEM)
        return script(
            settings.source,
            call(f"study = experiments.{study}", about, **study_options(settings), on=on),
            *["study = study.projected()"] * (clock == "projected"),
            "for timing in study.timings:",
            "    print(timing.nodes, timing.time, study.speedup(timing))",
            call("plots.plot_speedup", Code("study")),
        )

    def _method_fields(self) -> dict[str, Any]:
        return self._controls.own_menus

    def _arrange(self) -> None:
        controls = self._controls
        self._method_row.children = list(controls.own_menus.values())
        show(controls.machine, self._own["clock"].value == "modelled")

    def _fit(self) -> None:
        controls = self._controls
        grows = isinstance(controls.source.value, str) and controls.source.value in GROWING
        offer_anew(self._own["kind"], [(own, own) for own in ("strong", "weak")[: 1 + grows]])
        most = max(count for _, count in controls.blocks.options)
        most = most if self._own["clock"].value == "modelled" else min(most, MOST_ENGINES)
        counts = numbered(count for count in WORKERS if count <= max(most, 2))
        offer_anew(self._own["workers"], counts, len(counts) - 1)
