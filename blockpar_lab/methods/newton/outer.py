"""The outer steps (22): maximise, judge, and move the centre."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.newton import rescaling
from blockpar_lab.methods.newton.inner import KEPT, Inner, Step
from blockpar_lab.methods.newton.measures import check, largest, paper_rule
from blockpar_lab.methods.newton.options import NewtonOptions
from blockpar_lab.methods.newton.schedule import GIVE_UP, ROUNDING, next_parameters
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.checks.certificates import farkas_certificate, unbounded_ray
from blockpar_lab.problems.checks.cleaning import pushing

PATIENCE = 100  # outer steps in which the error must halve
POLISH = 1e-5  # of tol. The last steps gain digits so fast that it pays to take a few more.
FAST = 30  # times smaller, in one outer step
NOISE = 1e-12
MOST_RESCALINGS = 3
HUGE = 1e140  # a little beyond this, a square would overflow


class Point(NamedTuple):
    """A node's part of an answer. z = −u are the multipliers of the rows."""

    x: Vector
    z: Vector
    error: float = np.inf


class Ending(NamedTuple):
    status: Status
    ray: Vector | None = None  # the node's part of a certificate


class Outer:
    def __init__(
        self, inner: Inner, settings: NewtonOptions, on_step: Callable[[Step], None]
    ) -> None:
        self.inner, self._grid, self._model = inner, inner.grid, inner.model
        self._settings, self._on_step = settings, on_step
        self.best: Point | None = None  # of those that meet tol
        self.steps = self._allowed = 0
        self.rough = np.inf  # an answer with a larger error gets one more try, in new units
        may_rescale = settings.scaling and settings.adaptive and settings.stopping != "paper"
        self._rescalings_left = MOST_RESCALINGS if may_rescale else 0
        self._m, self._n, self._few_active = self._grid.matrix.order.size, 0, False
        self._estimate, self._polished = np.inf, max(POLISH * settings.tol, ROUNDING)

    def point(self) -> Point:
        return self.best or self._latest()

    def run(self, allowed: int) -> Ending:
        """Take at most `allowed` Newton steps."""
        settings, self._allowed = self._settings, allowed
        beta, delta = settings.beta, settings.delta
        mark, marked = np.inf, 0
        self._n = self._grid.total(self._model.c.size)
        for s in count(1):
            self.inner.begin(beta, delta)
            steps, last = self._maximise()
            if not last.size < HUGE:
                return Ending(Status.CONVERGED if self.best else Status.DIVERGED)
            with self._grid.phase("test"):
                error = self._judge(last)
                if error < mark / 2:
                    mark, marked = error, s
                ending = self._ending(s - marked, last)
                if self._stuck(ending, s - marked, last) and self._rescale():
                    beta, delta, mark = rescaling.BETA, rescaling.DELTA, np.inf
                    continue
                if ending:
                    return ending
            if settings.adaptive:
                beta, delta = next_parameters(beta, delta, steps, last.errors)
        raise AssertionError

    def _maximise(self) -> tuple[int, Step]:
        """Steps 2 to 7. Returns the number of Newton steps, and the last one."""
        settings, inner = self._settings, self.inner
        sifted, may_sift = False, settings.sifting
        for k in count(1):
            if may_sift and self._few_active:
                inner.sift()
                sifted, may_sift = True, False
            step = inner.step()
            self.steps += 1
            self._on_step(step)
            self._few_active = self._m < step.active < self._n * KEPT / 2 and step.tau > 0.5
            must_end = self.steps >= self._allowed or not step.size < HUGE
            must_end |= settings.adaptive and k >= GIVE_UP
            done = step.close if settings.adaptive else step.change <= settings.tol
            if sifted and (done or must_end or not self._few_active):
                sifted, done = False, inner.unsift() and done
            if done or must_end:
                return k, step
        raise AssertionError

    def _judge(self, last: Step) -> float:
        """Score the point, and keep it if it is the best answer so far."""
        grid, model, settings = self._grid, self._model, self._settings
        x, z, _ = self._latest()
        if settings.stopping == "paper":
            grid.work.flops += 8 * x.size
            error = paper_rule(model, x, z, settings.beta, grid)
        elif self._worth_checking(error := max(last.errors)):
            grid.work.flops += 60 * x.size
            (x, z, _), error = check(model, x, z, grid, settings.tol)
        else:
            return error
        if error <= (self.best.error if self.best else settings.tol):
            if self.best is None:
                self._allowed = min(self._allowed, 2 * self.steps + 10)
            self.best = Point(x, z, error)
        return error

    def _worth_checking(self, estimate: float) -> bool:
        """The full check costs several steps. While digits come fast, it can wait for the last."""
        before, self._estimate = self._estimate, estimate
        ending = estimate <= self._polished or self.steps >= self._allowed
        return ending or before / FAST <= estimate <= 1e3 * self._settings.tol

    def _ending(self, idle: int, last: Step) -> Ending | None:
        """`idle` outer steps have passed since the error last halved."""
        settings, spent = self._settings, self.steps >= self._allowed
        if self.best:
            polished = max(last.errors) <= self._polished
            done = polished or spent or idle >= 3 or settings.stopping == "paper"
            return Ending(Status.CONVERGED) if done else None
        if settings.stopping != "paper" and idle and (proof := self._certificate()):
            return proof
        if spent:
            return Ending(Status.LIMIT)
        return Ending(Status.STALLED) if idle >= PATIENCE and not self._creeping() else None

    def _stuck(self, ending: Ending | None, idle: int, last: Step) -> bool:
        """Whether the steps get no further, or see no error where the check still does."""
        blind = max(last.errors) <= NOISE
        if self.best:
            rough = self.best.error > self.rough and self.steps < self._allowed
            return bool(ending) and rough and blind and self._rescalings_left == MOST_RESCALINGS
        return ending.status == Status.STALLED if ending else idle >= 3 and blind

    def _rescale(self) -> bool:
        if self._rescalings_left == 0:
            return False
        self._rescalings_left -= 1
        x, z, _ = self._latest()
        self._grid.work.flops += 20 * x.size
        self.inner.rescale(rescaling.units_at(self.inner.model, x, z, self._grid))
        return True

    def _creeping(self) -> bool:
        """With a small, fixed β the error stands still while x slides along an edge."""
        if self._settings.adaptive:
            return False
        x, model = self.inner.x, self._model
        slope = model.c + model.d * x.value
        own = np.array([slope @ (x.centre - x.value), np.abs(slope) @ np.abs(x.value)])
        gain, terms = self._grid.total(own)
        return bool(gain > NOISE * terms)

    def _certificate(self) -> Ending | None:
        """Without a solution, u or x runs off along a ray, and each outer step is a piece of it."""
        grid, x = self._grid, self.inner.x
        grid.work.flops += 12 * x.value.size
        ray = self._clean(-self.inner.moved, self.inner.model.units.rows)
        if (proof := farkas_certificate(self._model, ray, grid)) is not None:
            return Ending(Status.INFEASIBLE, proof)
        ray = self._clean(x.value - x.centre, x.scale)
        if (proof := unbounded_ray(self._model, ray, grid)) is not None:
            return Ending(Status.UNBOUNDED, proof)
        return None

    def _latest(self) -> Point:
        """What is zero but for rounding is made zero: it has no size to be measured against."""
        inner, rows = self.inner, self.inner.rows
        x, z = inner.values(), pushing(-inner.u, rows.value, rows.lower, rows.upper)
        if inner.vanished:
            x = np.clip(0 * x, self._model.lower, self._model.upper)
        return Point(x, 0 * z if self._settings.aimless else z)

    def _clean(self, ray: Vector, scale: Vector) -> Vector:
        """Without the entries that are only the noise of a part which has settled."""
        sizes = np.abs(ray) / scale
        return np.where(sizes > NOISE * self._grid.largest(largest(sizes)), ray, 0.0)
