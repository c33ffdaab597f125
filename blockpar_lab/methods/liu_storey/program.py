"""The node program: algorithms PLSA and PLSH. Every node holds x, g and d, and runs this."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.fitting import Schedule
from blockpar_lab.methods.liu_storey.derivatives import Derivatives, Differences, Given
from blockpar_lab.methods.liu_storey.extras import Extras
from blockpar_lab.methods.liu_storey.inspector import Inspector
from blockpar_lab.methods.liu_storey.options import LiuStoreyOptions
from blockpar_lab.methods.liu_storey.rules import RULES, Curvature, Past, inner
from blockpar_lab.methods.liu_storey.search import Trial, strong_wolfe
from blockpar_lab.methods.liu_storey.shares import Share
from blockpar_lab.methods.liu_storey.stopping import Test
from blockpar_lab.methods.liu_storey.team import Team
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.checks.minimum import check_minimum
from blockpar_lab.problems.checks.rays import falls_without_limit
from blockpar_lab.problems.derivatives.survey import Survey
from blockpar_lab.problems.functions import STEP, Function, FunctionError, NotFinite
from blockpar_lab.runtime import Cancelled, Node

Ending = tuple[Status, str]
UNKNOWN = Curvature(math.nan, math.nan, math.nan)
FAR = 1e20  # times the size of the start: an x so large may be on its way to infinity
DEEP = -1e100  # times that of f(x0): so may such an f, which may overflow before x is large
FIRST = 0.1  # knowing no better, a search first moves a variable by this share of its size
SMALL = 16  # the path is kept for up to this many variables


class Result(NamedTuple):
    x: Vector
    ending: Ending | None = None
    fault: str = ""
    restarts: tuple[int, ...] = ()  # the iterations after which they came
    path: tuple[Vector, ...] = ()
    evaluations: int = 0
    gradient_evaluations: int = 0
    resumptions: int = 0
    hidden: float = 0.0  # the relative error that noise could hide


def run(
    f: Function,
    grad: Function | None,
    x0: Vector,
    share: Share,
    settings: LiuStoreyOptions,
    node: Node,
) -> Result:
    team = Team(node, f.counted_afresh(), grad and grad.counted_afresh())
    descent = Descent(team, share, x0, settings)
    ending, fault = None, ""
    # If the run is cancelled, the iterate so far is still an answer.
    with suppress(Cancelled), np.errstate(all="ignore"):
        try:
            ending = descent.minimise()
        except FunctionError as error:
            fault = f"{f'After iteration {descent.k}' if descent.k else 'Near x0'}: {error}"
    calls = team.f.calls, team.grad.calls if team.grad else 0
    checks = descent.schedule.resumptions, descent.schedule.hidden
    restarts, path = tuple(descent.restarts), tuple(descent.path)
    return Result(descent.x, ending, fault, restarts, path, *calls, *checks)


class Descent:
    def __init__(self, team: Team, share: Share, x0: Vector, settings: LiuStoreyOptions) -> None:
        self.team, self.settings = team, settings
        kind = Given if settings.gradient == "given" else Differences
        self.derivatives: Derivatives = kind(team, share, x0, settings.difference_step)
        judge = (Given if team.grad else Differences)(team, share, x0, STEP)
        same = type(judge) is kind and (kind is Given or settings.difference_step == STEP)
        self.test = Test(settings, self.derivatives, self.derivatives if same else judge)
        differences = Differences(team, share, x0, STEP)
        self.inspector = Inspector(team, differences, given=team.grad is not None)
        self.schedule = Schedule(settings.tol)
        self.extras = Extras(
            settings, self.derivatives, Inspector(team, differences, kind is Given)
        )
        self.x, self.g, self.value = x0, np.zeros(x0.size), 0.0
        self.k = self.trials = 0
        self.restarts: list[int] = []
        self.path: list[Vector] = []
        self._far, self._deep = FAR * max(np.abs(x0).max(), 1.0), -math.inf
        self._fall = math.nan  # t φ′(0) of the last search
        self._trouble = ""
        self._better: Vector | None = None  # where the check found f to be lower

    def minimise(self) -> Ending:
        """Algorithms LSA and LSH, with the numbers of their steps."""
        if self.settings.scaling:
            self.extras.refit(self.x, only_if_needed=True)
        self._move(self.derivatives.trial(self.x, self.g, 0.0, "gradient"), self.g)
        self._deep = DEEP * max(abs(self.value), 1.0)
        ending = self._ending()
        d, t = None, math.nan  # 1: None stands for −g
        while ending is None:
            if self._better is None:
                ending, d, t = self._iterate(d, t)
            else:
                ending, d, t = self._resume(self._better), None, math.nan
            if d is None and ending is None:
                self.restarts.append(self.k)
                self.extras.restarted()
        return ending

    def _iterate(self, d: Vector | None, t: float) -> tuple[Ending | None, Vector | None, float]:
        """Search along d, first at t. Returns any ending, and the next d and t."""
        fresh, old_g = d is None, self.g
        d = -(self.extras.units**2) * self.g if d is None else d
        start, step = self._search(d, t)  # 2
        if step.t == 0:
            return self._dead_end() if fresh else None, None, math.nan
        self.k += 1
        self._move(step, d)
        if (ending := self._ending()) or self._better is not None:  # 3
            return ending, None, math.nan
        if self.extras.want_restart(self.k, self.x, self.g, start, step):
            return None, None, math.nan
        return None, *self._direction(d, old_g)  # 4 and 5

    def _direction(self, d: Vector, old_g: Vector) -> tuple[Vector | None, float]:
        """The next direction, or None for a restart; and the model's step, or NaN."""
        settings, s = self.settings, self.extras.units
        g = s * self.g  # a rule sees the variables in their units, which are 1 as published
        curvature = self._curvature(s * g, d)
        with self.team.phase("update x", flops=12 * g.size):
            new = RULES[settings.rule](Past(g, d / s, s * old_g, curvature, settings.restart_limit))
            if new is not None and -math.inf < inner(g, new) < 0:
                return s * new, math.nan if curvature is UNKNOWN else 1.0
            return None, inner(g, g) / curvature.u

    def _curvature(self, z: Vector, d: Vector) -> Curvature:
        with suppress(NotFinite):  # x is next to where f ends: the restart test will fail
            if self.settings.rule == "lsa":
                return self.derivatives.lsa(self.x, self.g, z, d)
            if self.settings.rule == "lsh":
                return self.derivatives.lsh(self.x, self.value, self.g, z, d)
        return UNKNOWN

    def _search(self, d: Vector, model_step: float) -> tuple[Trial, Trial]:
        def phi(t: float) -> Trial:
            self.trials += 1
            try:
                return self.derivatives.trial(self.x, d, t)
            except NotFinite as error:
                self._trouble = f"At a trial step, {error}"
                return Trial(t, math.inf, math.nan)

        start, self._trouble = Trial(0.0, self.value, float(inner(self.g, d))), ""
        if not -math.inf < start.slope < 0:
            return start, start
        t, farthest = self._first_step(d, start.slope, model_step), 2 * self._far / np.abs(d).max()
        step = strong_wolfe(phi, start, min(t, farthest), self.settings.slope_tol, farthest)
        self._fall = step.t * start.slope
        return start, start if np.array_equal(self.x + step.t * d, self.x) else step

    def _first_step(self, d: Vector, slope: float, model_step: float) -> float:
        """The first of these guesses that is a positive number."""
        if self.settings.first_step == "paper":
            guesses = [2 * min(1.0, self.value / -slope), 2.0]  # it takes the least f to be 0
        else:
            guesses = [model_step, self._fall / slope]
            guesses += [FIRST / np.max(np.abs(d) / self.derivatives.sizes(self.x)), 1.0]
        return float(next(t for t in guesses if 0 < t < math.inf))

    def _move(self, step: Trial, d: Vector) -> None:
        g = self.team.whole(d.size, step.gradient)
        with self.team.phase("update x", flops=6 * d.size):
            self.x, self.g, self.value = self.x + step.t * d, g, step.value
        if d.size <= SMALL and self.team.node.rank == 0:
            self.path.append(self.x)

    def _dead_end(self) -> Ending | None:
        """Even −g leads nowhere. x may be as good as f allows, or else the check may see a way."""
        stalled = Status.STALLED, f"No step downhill was found. {self._trouble}".strip()
        if self.settings.stopping == "paper" or not self.settings.scaling:
            return stalled
        self.k += 1
        self._move(self.derivatives.trial(self.x, self.g, 0.0, "gradient"), self.g)
        return self._ending(stalled)

    def _resume(self, x: Vector) -> Ending | None:
        """An iteration that goes to the check's better point, and measures the scales there."""
        self._better, self.k = None, self.k + 1
        self.extras.refit(x)
        try:
            trial = self.derivatives.trial(x, self.g, 0.0, "gradient")
        except NotFinite as error:
            self._trouble = f"At a trial step, {error}"
        else:
            self.x, self._fall = x, math.nan
            self._move(trial, self.g)
        return self._ending()

    def _ending(self, stalled: Ending | None = None) -> Ending | None:
        settings, node = self.settings, self.team.node
        paper = settings.stopping == "paper"
        residual = (self.test.by_paper if paper else self.test.estimate)(self.x, self.g)
        if (since := self.test.stuck_since(self.k, self.value, residual)) is not None:
            words = f"No progress since iteration {since}. {self._trouble}".strip()
            stalled = stalled or (Status.STALLED, words)
        if not paper:
            residual = self._confirmed(residual, stalled is not None)
        if node.rank == 0:
            node.report(
                number=self.k, residual=residual, objective=self.value, inner_iterations=self.trials
            )
        if ending := self._too_far():
            return ending
        if residual <= settings.tol:
            return Status.CONVERGED, ""
        if stalled and self._better is None:
            return stalled
        if self.k >= settings.max_iterations:
            return Status.LIMIT, f"max_iterations={settings.max_iterations} was reached."
        return None

    def _too_far(self) -> Ending | None:
        if (size := np.abs(self.x).max()) < self._far and self.value > self._deep:
            return None
        if self.inspector.inspect("test", self.x, _unbounded):
            return Status.UNBOUNDED, (
                f"f fell to {self.value:.3g} as x grew to {size:.3g}, and falls on along a ray "
                "until it overflows. It seems to have no minimum."
            )
        if self._far > 1e100 or self._deep < -1e250:
            return Status.DIVERGED, "x runs off while f falls: f may have no minimum."
        # The minimum may just be far away.
        self._far, self._deep = max(self._far, FAR * size), min(self._deep, FAR * self.value)
        return None

    def _confirmed(self, estimate: float, stuck: bool) -> float:
        """The error by the full check if that is due, and otherwise the corrected estimate."""
        schedule = self.schedule
        due = stuck or schedule.passes(estimate)
        if not (due or schedule.wants_look(self.k, estimate)):
            return schedule.corrected(estimate)
        finding = self.inspector.inspect("test", self.x, check_minimum)
        schedule.hidden = finding.hidden
        helped = due or (self.settings.scaling and schedule.crawls(self.k, finding))
        if helped and finding.error > schedule.tol:
            self._better = schedule.better_point(self.k, estimate, finding, self.settings.scaling)
        return float(finding.error)


def _unbounded(survey: Survey) -> bool:
    return falls_without_limit(survey.smooth, survey.x, survey.x0)
