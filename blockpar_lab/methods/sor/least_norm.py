"""Section 4: the least 2-norm solution of an LP, from the duals (23) for a falling ε."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.sor import row_errors
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.dual import DualForm, dot, inverse
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.methods.sor.quadratic import Quadratic
from blockpar_lab.methods.sor.referee import Notes, Orders, Progress, Referee, Stage
from blockpar_lab.problems import Program
from blockpar_lab.problems.checks.certificates import proof_of_unboundedness
from blockpar_lab.problems.checks.cleaning import checked, feasible_point
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.derivatives.sizes import EPS
from blockpar_lab.problems.estimates import SIZE_FLOOR
from blockpar_lab.problems.products import Products
from blockpar_lab.problems.units import OUTLYING
from blockpar_lab.runtime import Work

RULE = "the optimality check, as the solution of least norm,"
SCALED_RULE = "the optimality check, as the solution of least norm in scaled variables,"
RECENTRED_RULE = "the optimality check, though it may not be the solution of least norm,"
FIRST_TARGET = 1e-3  # the theorem lets the first ε be solved as roughly as one likes
MOST_NOISE = 1e-6  # beyond this share of x, the rounding of c would choose among the solutions
FARTHEST = 1e30  # times the size of the data: an x beyond it is running off
NEAR_MISS = 100  # times tol
MOST_STAGES = 1000  # a stage may take no iteration, so max_iterations alone would not end the run


def paper_residual(form: DualForm, x: Vector, z: Vector) -> float:
    """Formula (24). The bounds are rows here, so z holds the paper's u and v."""
    r = form.A @ x - form.b
    violation = np.where(form.signed, np.maximum(r, 0), np.abs(r))
    bounds = form.origin >= form.problem.rows
    worst = violation[~bounds].max(initial=0.0) + violation[bounds].max(initial=0.0)
    return math.sqrt(abs(dot(z, r)) + worst)


class LeastNormReferee(Referee):
    """The nodes work with v = εx, so that a new ε changes nothing but b."""

    form: DualForm

    def __init__(
        self, problem: Program, form: DualForm, whole: Quadratic, tol: float, settings: SorOptions
    ) -> None:
        super().__init__(form, whole, tol)
        self._problem, self._settings = problem, settings
        self._curvature, self._unit = np.abs(form.problem.d), whole.sizes.unit
        # The norm is still the user's if, in each row, all variables have the same unit.
        units, starts = self._unit[problem.A.indices], problem.A.indptr
        self._rescaled = bool(np.any(units != units[np.repeat(starts[:-1], np.diff(starts))]))
        # The size of x, as far as the data shows it: how far the limits are from the origin.
        distances = np.abs(form.b) * inverse(np.sqrt(form.diagonal))
        self._reach = usual(distances, np.median) or 1.0
        self._cost = usual(np.abs(form.c) * self._unit, np.max)
        self._unbounded_ray: Vector | None = None
        self._enough = tol / 4  # an error at which a stage ends, whatever (24) says
        self._target = max(FIRST_TARGET, self._enough)
        self._choose(settings.epsilon or (self._cost or 1.0) / self._reach)

    def answer(self, z: Vector, notes: Notes) -> Answer:
        """If x solves both the perturbed QP and the LP, no solution of the LP is shorter."""
        problem, epsilon = self._problem, notes.epsilon
        x, error, rule = notes.x(self._shared(z, notes)), 0.0, RECENTRED_RULE
        if notes.centre is None:
            error, rule = self._error(x, z, epsilon), SCALED_RULE if self._rescaled else RULE
            if self._largest(x) <= self._tol * self._reach:  # noise has no size of its own
                x = 0 * x
        x = np.clip(x, problem.lower, problem.upper)
        point, residual = self._priced(x, self._extrapolate(z, notes, 0.0) * (self._cost > 0))
        if notes.ending and notes.ending[0] == Status.UNBOUNDED:
            point = point._replace(x=feasible_point(problem, x, Products(problem.A), self._tol)[0])
        details = {"norm": float(np.linalg.norm(point.x)), "stages": tuple(notes.stages)}
        return Answer(*point, max(residual, error), rule, notes.ending, notes.certificate, details)

    def _priced(self, x: Vector, z: Vector) -> tuple[Point, float]:
        """x with the LP's multipliers, and its score. A zero among them may keep a trace of ε."""
        faint = np.abs(z) * np.sqrt(self._whole.diagonal) <= self._tol * self._cost
        points = [Point(x, *self.form.multipliers(prices)) for prices in (z, z * ~faint)]
        scored = [checked(self._problem, p, Products(self._problem.A), self._tol) for p in points]
        return min(scored, key=lambda pair: pair[1])

    def _on_target(self, z: Vector, progress: Progress, work: Work) -> Orders | None:
        notes, settings = self.notes, self._settings
        x = notes.x(notes.v)
        if self._unbounded_ray is not None:
            return self._seek_feasible(z, progress, work)
        residual = paper_residual(self.form, x, z)
        goal = settings.nu * notes.stages[-1].residual if self._stages(notes) else math.inf
        if residual > goal and progress.error > self._enough:  # (26) is not met yet
            self._tighten(progress.error, (goal / residual) ** 2)
            self._target = max(self._target, self._enough)
            return self._go_on(z, progress, work)

        notes.stages.append(Stage(notes.epsilon, progress.iterations, residual, x, z))
        miss = self.answer(z, notes).residual / self._tol
        if miss <= 1:
            return self._when_solved(x, z, progress, work)
        if len(stages := self._stages(notes)) > 1:
            self._unbounded_ray = proof_of_unboundedness(self._problem, x - stages[-2].x)
            if self._unbounded_ray is not None:
                return self._seek_feasible(z, progress, work)
        if self._no_point_in_going_on():
            return None
        if miss < NEAR_MISS:  # large multipliers magnify what SOR leaves, and no ε mends that
            self._enough = max(min(self._enough, progress.error) / (2 * miss), 100 * EPS)
        elif progress.error <= self._enough and self._infeasibility(x) > self._tol:  # nor this
            self._enough = max(self._enough / 10, 100 * EPS)
        elif progress.error <= self._enough:
            self._enough = max(self._enough / 2, min(self._enough, self._tol / 100))
        self._target = max(progress.error * settings.nu**2, self._enough)
        epsilon = settings.mu * notes.epsilon  # (25)
        if settings.predict:
            self._move(self._extrapolate(z, notes, epsilon) - z)
        self._choose(epsilon)
        return self._orders(fresh=True)

    def _when_solved(self, x: Vector, z: Vector, progress: Progress, work: Work) -> Orders | None:
        """The run is over."""
        return None

    @staticmethod
    def _stages(notes: Notes) -> list[Stage]:
        """Those with the present centre."""
        return notes.stages[notes.first_stage :]

    def _seek_feasible(self, z: Vector, progress: Progress, work: Work) -> Orders | None:
        """A ray needs a feasible point to start from. ε stays, as x would outgrow its digits."""
        notes = self.notes
        miss = self._infeasibility(notes.x(notes.v))
        if miss <= self._tol:
            notes.ending = Status.UNBOUNDED, "x can improve for ever along `certificate`."
            notes.certificate = self._unbounded_ray
        elif progress.error <= 10 * EPS:
            words = (
                "The objective improves along a ray, but no feasible point is found. Try newton."
            )
            notes.ending = Status.STALLED, words
        else:
            self._tighten(progress.error, self._tol / miss)
            self._target = max(self._target, 10 * EPS)
            return self._go_on(z, progress, work)
        return None

    def _infeasibility(self, x: Vector) -> float:
        return feasible_point(self._problem, x, Products(self._problem.A), self._tol)[1]

    def _no_point_in_going_on(self) -> bool:
        notes = self.notes
        size = max(self._largest(notes.v) / notes.epsilon, self._reach)
        # v keeps the rounding of its largest values, which are those of the first stage.
        first = self._stages(notes)[0]
        offset = first.x if notes.centre is None else first.x - notes.centre
        peak = self._cost or first.epsilon * self._largest(offset)
        noise = EPS * peak / (notes.epsilon * size)
        if noise > MOST_NOISE or size > FARTHEST * self._reach or len(notes.stages) >= MOST_STAGES:
            words = f"ε is down to {notes.epsilon:.1e}, and x does not pass. Try newton."
            notes.ending = Status.STALLED, words
        return notes.ending is not None

    def _extrapolate(self, z: Vector, notes: Notes, epsilon: float) -> Vector:
        """Once x has stopped moving, z is linear in ε. At ε = 0 it has the LP's multipliers."""
        earlier = [stage for stage in self._stages(notes) if stage.epsilon > notes.epsilon]
        if not earlier:
            return z
        share = (notes.epsilon - epsilon) / (earlier[-1].epsilon - notes.epsilon)
        guess = z + share * (z - earlier[-1].z)
        return np.where(self.form.signed, np.maximum(guess, 0), guess)

    def _error(self, x: Vector, z: Vector, epsilon: float) -> float:
        """The worst row's error in the perturbed QP, as the nodes measure it, but afresh."""
        whole = self._whole
        floor = SIZE_FLOOR * max(self._largest(x), SIZE_FLOOR * self._reach)
        sizes = np.maximum(np.abs(x), floor * self._unit)
        rows = Rows.of(whole.A), whole.b, np.where(whole.signed, 0, -np.inf), whole.pivot / epsilon
        return float(row_errors(*rows, z, x, sizes, np.empty(z.size)))

    def _largest(self, x: Vector) -> float:
        return float((np.abs(x) / self._unit).max())

    def _choose(self, epsilon: float) -> None:
        self.notes.epsilon = epsilon
        self.form = DualForm(
            self._problem._with_curvature(epsilon * self._curvature), self.form.units
        )
        self._rays = ray_finder(self.form)

    def _orders(self, fresh: bool = False) -> Orders:
        epsilon = self.notes.epsilon
        least = SIZE_FLOOR * self._reach * epsilon
        return super()._orders(fresh)._replace(least=least, scale=epsilon)


def usual(sizes: Vector, summary: Callable[[Vector], Any]) -> float:
    """A summary of the sizes that are not zero, without a big M among them; 0 if there are none."""
    sizes = sizes[sizes > 0]
    if sizes.size == 0:
        return 0.0
    return float(summary(sizes[sizes <= OUTLYING * np.quantile(sizes, 0.25, method="lower")]))
