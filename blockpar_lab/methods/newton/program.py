"""The node program: solve, and then, if need be, project on the solutions or the feasible set."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.newton.direction import Director
from blockpar_lab.methods.newton.factors import Forecast
from blockpar_lab.methods.newton.grid import Grid
from blockpar_lab.methods.newton.inner import Inner, Step
from blockpar_lab.methods.newton.measures import bound_multipliers
from blockpar_lab.methods.newton.options import PAPER_DELTA, Settings
from blockpar_lab.methods.newton.outer import Ending, Outer, Point
from blockpar_lab.methods.newton.projection import nearest_point, optimal_face
from blockpar_lab.methods.newton.shares import Matrix, Model
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.optimality import measure_optimality
from blockpar_lab.runtime import Cancelled, Node

PROJECTION_BETA = 1e3  # in the natural units of a distance, far above the curvature


class Record(NamedTuple):
    """One Newton step, as `run.details["steps"]` tells of it."""

    outer: int  # counted from 1
    beta: float
    tau: float
    active: int  # columns in the Hessian
    projecting: bool


class Result(NamedTuple):
    x: Vector
    z: Vector
    ending: Ending | None  # None if the run was stopped
    projected: bool
    factors: int
    steps: list[Record]


def run(
    matrix: Matrix, model: Model, settings: Settings, forecast: Forecast | None, node: Node
) -> Result:
    course = _Course(Director(Grid(node, matrix), settings, forecast), model, settings)
    # If the run is cancelled, the iterate so far is still an answer. Overflow is a status.
    with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
        course.follow()
    return course.result()


class _Course:
    def __init__(self, director: Director, model: Model, settings: Settings) -> None:
        self._director, self._grid = director, director.grid
        self._model, self._settings = model, settings
        self._first = self._now = self._stage(model, settings)
        self._ending: Ending | None = None
        self._found: Point | None = None  # by the second stage
        self._projected = False
        self._steps: list[Record] = []

    def follow(self) -> None:
        self._report(1.0)
        ending = self._first.run(self._settings.max_iterations)
        if ending.status == Status.UNBOUNDED:
            ending = self._find_feasible(ending)
        elif ending.status == Status.CONVERGED and self._settings.project is not False:
            ending = self._project()
        self._ending = ending

    def result(self) -> Result:
        x, z, _ = self._found or self._first.point()
        steps = self._steps if self._grid.node.rank == 0 else []
        return Result(x, z, self._ending, self._projected, self._director.factors, steps)

    def _find_feasible(self, unbounded: Ending) -> Ending:
        """A ray proves that the problem is unbounded only if there is a point to start from."""
        ending = self._second_stage(self._model, self._settings.max_iterations)
        self._found = self._now.point()
        return unbounded if ending.status == Status.CONVERGED else ending

    def _project(self) -> Ending:
        """Of all solutions, find the one nearest to the start: problem (3)."""
        grid, model, settings, solution = (
            self._grid,
            self._model,
            self._settings,
            self._first.point(),
        )
        with grid.phase("test"):
            face = optimal_face(model, solution, grid)
        if face is None:
            self._projected = True
            return Ending(Status.CONVERGED)
        allowed = settings.max_iterations if settings.project else len(self._steps) + 50
        ending = self._second_stage(face, allowed)
        if ending.status != Status.CONVERGED:
            return Ending(Status.LIMIT if ending.status == Status.LIMIT else Status.STALLED)
        x, z = self._now.point().x, solution.z
        with grid.phase("test"):
            w = bound_multipliers(model, x, z, grid)
            if measure_optimality(model, x, z, w, grid).residual > settings.tol:
                return Ending(Status.STALLED)
        self._found, self._projected = Point(x, z), True
        return ending

    def _second_stage(self, region: Model, allowed: int) -> Ending:
        allowed = min(allowed, self._settings.max_iterations - len(self._steps))
        if allowed == 0:
            return Ending(Status.LIMIT)
        own = {"beta": PROJECTION_BETA, "delta": PAPER_DELTA, "adaptive": True}
        settings = replace(self._settings, stopping="optimality", **own)  # type: ignore[arg-type]
        with self._grid.phase("test"):
            self._now = self._stage(nearest_point(region, self._grid), settings)
        return self._now.run(allowed)

    def _stage(self, model: Model, settings: Settings) -> Outer:
        return Outer(Inner(model, settings, self._director), settings, self._note)

    def _note(self, step: Step) -> None:
        inner, projecting = self._now.inner, self._now is not self._first
        self._steps.append(Record(inner.outer_steps, inner.beta, step.tau, step.active, projecting))
        self._report(max(step.errors))

    def _report(self, residual: float) -> None:
        grid, model, x = self._grid, self._model, self._now.inner.x.value
        curved = dot(model.d * x, x) / 2 if self._settings.curved else 0.0
        objective = grid.total(dot(model.c, x) + curved)
        if grid.node.rank == 0:
            grid.node.report(
                number=len(self._steps),
                residual=residual,
                objective=self._settings.sign * objective + self._settings.constant,
                inner_iterations=self._director.cg_steps,
            )
