"""The master of Algorithm 1, and its use on the exact penalty."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from blockpar_lab.methods.multisplit.anderson import Anderson
from blockpar_lab.methods.multisplit.master import WINDOW, Ending, Master
from blockpar_lab.methods.multisplit.minimum_block import Aim
from blockpar_lab.methods.multisplit.penalty import Penalty, least_curvature
from blockpar_lab.methods.multisplit.search import NOISE, Point, descend
from blockpar_lab.methods.multisplit.team import Direction
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.functions import FunctionError, NotFinite, size_floor, sizes_of
from blockpar_lab.problems.smooth import Smooth

FAR = 1e20  # times the size of the start
MARGIN = 0.1  # blocks are solved this much better than tol, so that their errors do not add up
NEARLY = 1e-5
SAFETY, ATTEMPTS = 2.0, 4  # an estimated γ is this many times the least


class MinimumMaster(Master):
    advice = "Check that f is smooth and that grad and local match it, or try a larger tol."
    f: Smooth
    depth = 1  # the most blocks that share a variable
    gamma = 0.0

    def iterate(self) -> Ending:
        self._begin()
        mixer = Anderson(self.x.size) if self.settings.accelerate else None
        asynchronous = self.settings.protocol == "asynchronous"
        while not (ending := self._test()):
            if ending := self._take_arrivals() if asynchronous else self._take_all(mixer):
                break
        return ending

    def _take_all(self, mixer: Anderson | None) -> Ending | None:
        self.team.ask(self.x, self._aim)
        return None if self._move(self.team.direction(self.x), mixer) else self._stuck()

    def _take_arrivals(self) -> Ending | None:
        """One iteration is as many answers as there are workers, whoever gives them."""
        answers, moved = 0, False
        while answers < len(self.team.seats):
            self.team.ask(self.x, self._aim)
            direction, count = self.team.arrivals(self.x)
            moved, answers = self._move(direction, None) or moved, answers + count
        if moved:
            return None
        # The quick workers have nothing to add, so wait for the slow, and then hear them all.
        self.team.ask(self.x, self._aim)
        return None if self._move(self.team.direction(self.x), None) else self._take_all(None)

    def _begin(self) -> None:
        self._first, self._fault, self._tests = self.x, "", 0
        self.point = Point(self.f, self.x, size_floor(self.x, self.x))
        try:
            with self._phase("test"):
                self._mark = np.inf, self.point.value, self.k
                _ = self.point.gradient
        except FunctionError:
            self.blame_a_block(Aim(self.point.floor, 0.0, 0.0, self.gamma))
            raise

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
            if mixer and (mixed := mixer(self.x, direction.weighted)) is not None:
                work.flops += mixer.flops
                with suppress(NotFinite):
                    trial = start.at(mixed)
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

    def _test(self) -> Ending | None:
        with self._phase("test"):
            error, objective = self._score()
        return self.report(error, objective) or self._going_nowhere(error)

    def _score(self) -> tuple[float, float]:
        """The sizes cost four gradients, so they are renewed ever more seldom, and at the end."""
        k, self._tests = self._tests, self._tests + 1
        if k & (k - 1) == 0 or self._error() <= self.settings.tol:
            self._measure()
        return self._error(), self.point.value

    def _error(self) -> float:
        return self.f.error(self.x, self.point.gradient, self.point.floor, self._sizes)

    def _measure(self) -> None:
        floor = size_floor(self.x, self._first)
        if floor != self.point.floor:
            self.point = Point(self.f, self.x, floor)
        self._sizes = sizes = self.f.sizes(self.x, self.point.gradient, floor)
        curved = sizes > 0
        least = sizes[curved].min() if curved.any() else 0.0
        typical = np.median((sizes / sizes_of(self.x, floor))[curved]) if curved.any() else 0.0
        self._aim = Aim(floor, MARGIN * self.settings.tol * least, float(typical), self.gamma)

    def _going_nowhere(self, error: float) -> Ending | None:
        (least, lowest, when), value = self._mark, self.point.value
        if np.abs(self.x).max() > FAR * max(np.abs(self._first).max(), 1.0):
            return self._ran_off(value < lowest)
        if error < 0.99 * least or value < lowest - NOISE * abs(lowest):
            self._mark = min(error, least), min(value, lowest), self.k
        elif self.k - when >= max(2 * WINDOW, self.k // 4):
            rising = value > lowest + 1e-6 * abs(lowest)
            return self._ran_off(False) if rising else self._stuck()
        return None

    def _ran_off(self, falling: bool) -> Ending:
        if falling:
            return Status.DIVERGED, "x runs off while f falls: f seems to be unbounded below."
        return Status.DIVERGED, 'The splitting diverges: f rises. Use step="armijo".'


class PenaltyMaster(MinimumMaster):
    """γ must suit the solution, which is not known. If an estimate fails, a larger one is tried."""

    advice = "Can all constraints be met? If so, check grad and jac, or try a larger tol."
    f: Penalty
    curvature: float  # λmin(∇ₓₓL) at the start

    def iterate(self) -> Ending:
        given, start = self.settings.gamma, self.x
        self.gamma = given or SAFETY / self.curvature
        for attempt in range(1 if given else ATTEMPTS):
            if attempt:
                self.team.recall()
                self.x, self.gamma = start, 10 * self.gamma
            self.f.gamma = self.gamma
            status, message = super().iterate()
            if status in (Status.CONVERGED, Status.LIMIT):
                return status, message
            least = 1 / ((status == Status.STALLED and self._curvature()) or self.curvature)
            if self._error() < NEARLY and self.gamma > least:  # then rounding is to blame
                return status, message
        if self.gamma <= least:
            return status, (
                f"γ = {self.gamma:.4g} is too small: the penalty is exact only above "
                f"1 / λmin = {least:.4g}. Raise gamma, or leave it out."
            )
        return status, message

    def _curvature(self) -> float:
        with self._phase("test"), suppress(NotFinite):
            return least_curvature(self.problem, *self.f.split(self.x))
        return 0.0

    def _score(self) -> tuple[float, float]:
        super()._score()
        x, u = self.f.split(self.x)
        return self.problem.optimality(x, u).residual, self.problem.f(x)

    def _measure(self) -> None:
        super()._measure()
        self._aim = self._aim._replace(slope=MARGIN**2 * self._aim.slope)  # P is stiffer than L

    def _ran_off(self, falling: bool) -> Ending:
        if not falling:
            return super()._ran_off(falling)
        return Status.DIVERGED, (
            f"The penalty falls without limit, with γ = {self.gamma:.4g}. The constraints may "
            "contradict each other, or the problem may not be convex."
        )

    def details(self) -> dict[str, Any]:
        return super().details() | {"gamma": self.gamma, "least_gamma": 1 / self.curvature}
