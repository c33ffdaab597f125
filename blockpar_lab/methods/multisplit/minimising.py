"""The master of Algorithm 1."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.fitting import Fit, Schedule, fit_if_needed
from blockpar_lab.methods.multisplit.anderson import Anderson
from blockpar_lab.methods.multisplit.master import WINDOW, Ending, Master
from blockpar_lab.methods.multisplit.minimum_block import Aim
from blockpar_lab.methods.multisplit.search import NOISE, Point, descend
from blockpar_lab.methods.multisplit.team import Direction
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.checks.minimum import Finding, check_minimum
from blockpar_lab.problems.checks.rays import falls_without_limit
from blockpar_lab.problems.derivatives.objective import Cancellable, Smooth
from blockpar_lab.problems.derivatives.survey import Survey
from blockpar_lab.problems.functions import FunctionError, NotFinite, size_floor, sizes_of

FAR = 1e20  # times the size of the start
MARGIN = 0.1  # blocks are solved this much better than tol, so that their errors do not add up


class MinimumMaster(Master):
    advice = "Check that f is smooth and that grad and local match it, or try a larger tol."
    f: Smooth
    depth = 1  # the most blocks that share a variable
    gamma = 0.0
    adaptive = True  # whether to fit the units and steps to f, and go on from a better point

    def iterate(self) -> Ending:
        self._begin()
        asynchronous, stuck = self.settings.protocol == "asynchronous", False
        while not (ending := self._test(stuck)):
            if self._better is not None:
                moved = self._resume(self._better)
            else:
                moved = self._take_arrivals() if asynchronous else self._take_all(self._mixer)
            if stuck := not moved:
                if not self.adaptive:
                    return self._stuck()
                self.lengths.append(0.0)
        return ending

    def details(self) -> dict[str, Any]:
        checks = {"resumptions": self.schedule.resumptions, "hidden": self.schedule.hidden}
        return super().details() | checks

    def _take_all(self, mixer: Anderson | None) -> bool:
        self.team.ask(self.x, self._aim)
        return self._move(self.team.direction(self.x), mixer)

    def _take_arrivals(self) -> bool:
        """One iteration is as many answers as there are workers, whoever gives them."""
        answers, moved = 0, False
        while answers < len(self.team.seats):
            self.team.ask(self.x, self._aim)
            direction, count = self.team.arrivals(self.x)
            moved, answers = self._move(direction, None) or moved, answers + count
        if moved:
            return True
        # The quick workers have nothing to add, so wait for the slow, and then hear them all.
        self.team.ask(self.x, self._aim)
        return self._move(self.team.direction(self.x), None) or self._take_all(None)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.settings.tol)

    def _begin(self) -> None:
        self._first, self._fault, self._tests = self.x, "", 0
        self._far = FAR * max(np.abs(self.x).max(), 1.0)
        self._better: Vector | None = None  # where the check found f to be lower
        self._mixer = Anderson(self.x.size) if self.settings.accelerate else None
        self.point = Point(self.f, self.x, size_floor(self.x, self.x))
        try:
            with self._phase("test"):
                self._mark = np.inf, self.point.value, self.k
            if self.adaptive:
                self._refit(self.x, fit_if_needed)
            with self._phase("test"):
                _ = self.point.gradient
        except FunctionError:
            self.blame_a_block(Aim(self.point.floor, 0.0, 0.0, self.gamma))
            raise

    def _checking(self, name: str) -> AbstractContextManager[Any]:
        """As published, the full check only judges, and is no part of the algorithm's work."""
        return self._phase(name) if self.adaptive else nullcontext(SimpleNamespace(flops=0.0))

    def _surveyed(self, phase: str, x: Vector, read: Callable[[Survey], Any]) -> Any:
        with self._checking(phase) as work:
            survey = Survey(Cancellable(self.f, self.node.checkpoint), x, self._first)
            found = read(survey)
            work.flops += survey.flops
        return found

    def _refit(self, x: Vector, read: Callable[[Survey], Fit | None] = Fit.of) -> bool:
        """Go to x, with the units and steps that suit f there. False if f fails there."""
        if (fit := self._surveyed("tune", x, read)) is None:
            return False
        point = Point(self.f, x, self.point.floor, fit=fit)
        try:
            with self._phase("tune"):
                _ = point.value, point.gradient
        except NotFinite as error:
            self._fault = str(error)
            return False
        self.point, self.x = point, x
        if self._mixer:
            self._mixer.forget()
        return True

    def _resume(self, x: Vector) -> bool:
        """An iteration that goes to the check's better point."""
        self._better = None
        self.team.recall()
        if moved := self._refit(x):
            self.lengths.append(1.0)
        return moved

    @contextmanager
    def _phase(self, name: str) -> Iterator[Any]:
        with self.node.phase(name) as work:
            before = self.f.flops()
            yield work
            work.flops += self.f.flops() - before + 4 * self.x.size

    def _move(self, direction: Direction, mixer: Anderson | None) -> bool:
        start, rule, p = self.point, self.settings.step, self.settings.blocks
        with self._phase("search") as work:
            d, plain = direction
            # Weights can turn overlapping steps uphill. Their plain sum always goes down.
            searched = rule in ("armijo", "shrinking")
            if searched and plain is not None:
                plain = plain / self.depth
                d = d if start.gradient @ d < 0.1 * (start.gradient @ plain) else plain
            found, alpha, self._fault = descend(start, d, rule, p)
            units = start.fit.units if start.fit else 1.0
            if mixer and (mixed := mixer(self.x / units, direction.weighted / units)) is not None:
                work.flops += mixer.flops
                with suppress(NotFinite):
                    trial = start.at(units * mixed)
                    found = trial if (found or start).rise(trial) < 0 else found
            if found is None or np.array_equal(found.x, self.x):
                return False
            try:
                _ = found.value, found.gradient
            except NotFinite as error:
                self._fault = str(error)
                return False
        self.lengths.append(alpha)
        self.point, self.x = found, found.x
        return True

    def _stuck(self) -> Ending:
        return self.stalled(self._fault)

    def _test(self, stuck: bool) -> Ending | None:
        """The yardsticks cost some gradients, so they are renewed ever more seldom."""
        k, self._tests = self._tests, self._tests + 1
        renew = k & (k - 1) == 0
        if renew and k and self.point.fit:
            self._refit(self.x)
        with self._phase("test"):
            if renew or self.point.fit or self._error() <= self.settings.tol:
                self._measure()
            estimate, objective = self._score()
        stuck = self._idle(estimate) or stuck
        if ending := self.report(self._confirmed(estimate, stuck), objective) or self._too_far():
            return ending
        if not stuck or self._better is not None:
            return None
        value, lowest = self.point.value, self._mark[1]
        return self._ran_off(False) if value > lowest + self._rise_allowed else self._stuck()

    @property
    def _rise_allowed(self) -> float:
        fit = self.point.fit
        return max(1e-6 * abs(self._mark[1]), 1e3 * fit.noise if fit else 0.0)

    def _confirmed(self, estimate: float, stuck: bool) -> float:
        """The error by the full check if that is due, and otherwise the corrected estimate."""
        schedule, k = self.schedule, self.k + 1
        due = stuck or schedule.passes(estimate)
        if not (due or schedule.wants_look(k, estimate)):
            return schedule.corrected(estimate)
        finding = self._check()
        schedule.hidden = finding.hidden
        helped = due or (self.adaptive and schedule.crawls(k, finding))
        if helped and finding.error > schedule.tol:
            self._better = schedule.better_point(k, estimate, finding, self.adaptive)
            with self._phase("test"):
                self._measure()
        return float(finding.error)

    def _check(self) -> Finding:
        return self._surveyed("test", self.x, check_minimum)

    def _score(self) -> tuple[float, float]:
        """A quick estimate of the error, and the objective."""
        return self._error(), self.point.value

    def _error(self) -> float:
        point = self.point
        if point.fit:
            return point.fit.estimate(point.gradient, self.f.room(self.x, point.gradient))
        return self.f.error(self.x, point.gradient, point.floor, self._sizes)

    def _measure(self) -> None:
        tol = MARGIN * self.settings.tol / self.schedule.factor
        if fit := self.point.fit:
            self._aim = Aim(1.0, tol * float(np.min(fit.sizes / fit.units)), 1.0, self.gamma, fit)
            return
        floor = size_floor(self.x, self._first)
        if floor != self.point.floor:
            self.point = Point(self.f, self.x, floor)
        self._sizes = sizes = self.f.sizes(self.x, self.point.gradient, floor)
        curved = sizes > 0
        least = sizes[curved].min() if curved.any() else 0.0
        typical = np.median((sizes / sizes_of(self.x, floor))[curved]) if curved.any() else 0.0
        self._aim = Aim(floor, tol * least, float(typical), self.gamma)

    def _idle(self, error: float) -> bool:
        """Whether neither the error nor f has fallen for a long time."""
        (least, lowest, when), value, k = self._mark, self.point.value, self.k + 1
        if error < 0.99 * least or value < lowest - NOISE * abs(lowest):
            self._mark = min(error, least), min(value, lowest), k
            return False
        return k - when >= max(2 * WINDOW, k // 4)

    def _too_far(self) -> Ending | None:
        if (size := np.abs(self.x).max()) <= self._far:
            return None
        if self.point.value > self._mark[1] + self._rise_allowed:
            return self._ran_off(False)
        with self._phase("test"):
            if falls_without_limit(self.f, self.x, self._first):
                return self._ran_off(True)
        if size > FAR**5:
            return Status.DIVERGED, "x runs off while f falls: f may have no minimum."
        self._far = FAR * size  # the minimum may just be far away
        return None

    def _ran_off(self, falling: bool) -> Ending:
        if falling:
            return Status.DIVERGED, "x runs off while f falls: f seems to be unbounded below."
        return Status.DIVERGED, 'The splitting diverges: f rises. Use step="armijo".'
