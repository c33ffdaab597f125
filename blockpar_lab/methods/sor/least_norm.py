"""Section 4: the least 2-norm solution of an LP, from the duals (23) for a falling ε."""

import math

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.sor import row_errors
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.dual import DualForm, dot, inverse
from blockpar_lab.methods.method import Answer
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.options import Schedule
from blockpar_lab.methods.sor.quadratic import Quadratic
from blockpar_lab.methods.sor.referee import Notes, Orders, Progress, Referee, Stage
from blockpar_lab.problems import Program
from blockpar_lab.problems.optimality import SIZE_FLOOR
from blockpar_lab.runtime import Work

RULE = "the optimality check, as the solution of least norm,"
FIRST_TARGET = 1e-3  # the theorem lets the first ε be solved as roughly as one likes
ROUNDING = float(np.finfo(float).eps)
MOST_NOISE = 1e-6  # beyond this share of x, the rounding of c would choose among the solutions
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
        self, problem: Program, form: DualForm, whole: Quadratic, tol: float, schedule: Schedule
    ) -> None:
        super().__init__(form, whole, tol)
        self._problem, self._schedule = problem, schedule
        # The size of x, as far as the data shows it: how far the limits are from the origin.
        distances = np.abs(form.b) * inverse(np.sqrt(form.diagonal))
        self._reach = float(np.median(distances[distances > 0])) if distances.any() else 1.0
        self._cost = float(np.abs(form.c).max())
        self._enough = tol / 4  # an error at which a stage ends, whatever (24) says
        self._target = max(FIRST_TARGET, self._enough)
        self._choose(schedule.epsilon or (self._cost or 1.0) / self._reach)

    def answer(self, z: Vector, notes: Notes) -> Answer:
        """If x solves both the perturbed QP and the LP, no solution of the LP is shorter."""
        problem, epsilon = self._problem, notes.epsilon
        x = self._shared(z, notes) / epsilon
        error = self._error(x, z, epsilon)
        if np.abs(x).max() <= self._tol * self._reach:  # noise has no size to be measured against
            x = 0 * x
        x = np.clip(x, problem.lower, problem.upper)
        residual, multipliers = self._prices(x, self._extrapolate(z, notes, 0.0) * (self._cost > 0))
        residual = max(residual, error)
        details = {"norm": float(np.linalg.norm(x)), "stages": tuple(notes.stages)}
        return Answer(x, *multipliers, residual, RULE, notes.ending, notes.certificate, details)

    def _prices(self, x: Vector, z: Vector) -> tuple[float, tuple[Vector, Vector]]:
        """The LP's multipliers and their score. One that should be zero may keep a trace of ε."""
        faint = np.abs(z) * np.sqrt(self._whole.diagonal) <= self._tol * self._cost
        candidates = [self.form.multipliers(prices) for prices in (z, z * ~faint)]
        scored = [(self._problem.optimality(x, *both).residual, both) for both in candidates]
        return min(scored, key=lambda pair: pair[0])

    def _on_target(self, z: Vector, progress: Progress, work: Work) -> Orders | None:
        notes, schedule = self.notes, self._schedule
        x = notes.v / notes.epsilon
        residual = paper_residual(self.form, x, z)
        goal = schedule.nu * notes.stages[-1].residual if notes.stages else math.inf
        if residual > goal and progress.error > self._enough:  # (26) is not met yet
            self._tighten(progress.error, (goal / residual) ** 2)
            self._target = max(self._target, self._enough)
            return self._go_on(z, progress, work)

        notes.stages.append(Stage(notes.epsilon, progress.iterations, residual, x, z))
        miss = self.answer(z, notes).residual / self._tol
        if miss <= 1 or self._no_point_in_going_on():
            return None
        if miss < NEAR_MISS:  # large multipliers magnify what SOR leaves, and no ε mends that
            self._enough = max(min(self._enough, progress.error) / (2 * miss), 100 * ROUNDING)
        elif progress.error <= self._enough:
            self._enough = max(self._enough / 2, min(self._enough, self._tol / 100))
        self._target = max(progress.error * schedule.nu**2, self._enough)
        epsilon = schedule.mu * notes.epsilon  # (25)
        if schedule.predict:
            self._move(self._extrapolate(z, notes, epsilon) - z)
        self._choose(epsilon)
        return self._orders(fresh=True)

    def _no_point_in_going_on(self) -> bool:
        notes, problem = self.notes, self._problem
        x = notes.stages[-1].x
        ray = x - notes.stages[-2].x if len(notes.stages) > 1 else 0 * x
        feasible = problem.optimality(x, np.zeros(problem.rows)).primal <= self._tol
        noise = ROUNDING * self._cost / (notes.epsilon * max(np.abs(x).max(), self._reach))
        if feasible and problem.proves_unbounded(ray):
            notes.ending = Status.UNBOUNDED, "x can improve for ever along `certificate`."
            notes.certificate = ray / np.abs(ray).max()
        elif noise > MOST_NOISE or len(notes.stages) == MOST_STAGES:
            words = f"ε is down to {notes.epsilon:.1e}, and x does not pass. Try a larger tol."
            notes.ending = Status.STALLED, words
        return notes.ending is not None

    def _extrapolate(self, z: Vector, notes: Notes, epsilon: float) -> Vector:
        """Once x has stopped moving, z is linear in ε. At ε = 0 it has the LP's multipliers."""
        earlier = [stage for stage in notes.stages if stage.epsilon > notes.epsilon]
        if not earlier:
            return z
        share = (notes.epsilon - epsilon) / (earlier[-1].epsilon - notes.epsilon)
        guess = z + share * (z - earlier[-1].z)
        return np.where(self.form.signed, np.maximum(guess, 0), guess)

    def _error(self, x: Vector, z: Vector, epsilon: float) -> float:
        """The worst row's error in the perturbed QP, as the nodes measure it, but afresh."""
        whole = self._whole
        sizes = np.maximum(np.abs(x), SIZE_FLOOR * max(np.abs(x).max(), SIZE_FLOOR * self._reach))
        rows = Rows.of(whole.A), whole.b, np.where(whole.signed, 0, -np.inf), whole.pivot / epsilon
        return float(row_errors(*rows, z, x, sizes, np.empty(z.size)))

    def _choose(self, epsilon: float) -> None:
        self.notes.epsilon = epsilon
        self.form = DualForm(self._problem.perturbed(epsilon))
        self._rays = ray_finder(self.form)

    def _orders(self, fresh: bool = False) -> Orders:
        epsilon = self.notes.epsilon
        least = SIZE_FLOOR * self._reach * epsilon
        return super()._orders(fresh)._replace(least=least, scale=epsilon)
