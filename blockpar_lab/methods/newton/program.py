"""The node program: solve, and then, if need be, project on the solutions or the feasible set."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot
from blockpar_lab.methods.newton.direction import Director
from blockpar_lab.methods.newton.factors import Forecast
from blockpar_lab.methods.newton.grid import Grid
from blockpar_lab.methods.newton.inner import Inner, Step
from blockpar_lab.methods.newton.measures import check
from blockpar_lab.methods.newton.options import NewtonOptions
from blockpar_lab.methods.newton.outer import Ending, Outer, Point
from blockpar_lab.methods.newton.projection import any_point, live_part, nearest_point, optimal_face
from blockpar_lab.methods.newton.shares import Matrix, Model
from blockpar_lab.methods.run import Status
from blockpar_lab.runtime import Cancelled, Node

PROJECTION_BETA = 1e3  # in the natural units of a distance, far above the curvature
PROJECTION_DELTA = 1e-6
ROUGH = 1e-3  # of tol
SPARE = 50  # a projection that nobody asked for gets as many steps as the solution took, and these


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
    matrix: Matrix, model: Model, settings: NewtonOptions, forecast: Forecast | None, node: Node
) -> Result:
    course = _Course(Grid(node, matrix), model, settings, forecast)
    # If the run is cancelled, the iterate so far is still an answer. Overflow is a status.
    with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
        course.follow()
    return course.result()


class _Course:
    def __init__(
        self, grid: Grid, model: Model, settings: NewtonOptions, forecast: Forecast | None
    ) -> None:
        self._grid, self._model, self._settings, self._forecast = grid, model, settings, forecast
        self._stages: list[Outer] = []
        self._add_stage(grid, model, settings)
        self._costs = _given_costs(model)  # of the columns that the last stage has
        self._ending: Ending | None = None
        self._found: Point | None = None  # by the second stage
        self._projected = False
        self._steps: list[Record] = []

    def follow(self) -> None:
        self._report(1.0)
        ending = self._stages[0].run(self._settings.max_iterations)
        if ending.status == Status.UNBOUNDED:
            ending = self._find_feasible(ending)
        elif ending.status == Status.CONVERGED and self._settings.project is not False:
            ending = self._project()
        self._ending = ending

    def result(self) -> Result:
        x, z, _ = self._found or self._stages[0].point()
        factors = sum(stage.inner.director.factors for stage in self._stages)
        steps = self._steps if self._grid.node.rank == 0 else []
        return Result(x, z, self._ending, self._projected, factors, steps)

    def _find_feasible(self, unbounded: Ending) -> Ending:
        """A ray proves that the problem is unbounded only if there is a point to start from."""
        ending, x = self._nearest(self._model, any_point, self._settings.max_iterations)
        self._found = Point(x, np.zeros(self._model.b.size))
        return unbounded if ending.status == Status.CONVERGED else ending

    def _project(self) -> Ending:
        """Of all solutions, find the one nearest to the start: problem (3)."""
        grid, model, settings = self._grid, self._model, self._settings
        solution = self._stages[0].point()
        with grid.phase("test"):
            face = optimal_face(model, solution, grid)
        if face is not None:
            allowed = settings.max_iterations if settings.project else len(self._steps) + SPARE
            ending, x = self._nearest(face, nearest_point, allowed)
            if ending.status != Status.CONVERGED:
                return Ending(Status.LIMIT if ending.status == Status.LIMIT else Status.STALLED)
            with grid.phase("test"):
                (x, z, _), error = check(model, x, solution.z, grid, settings.tol)
            if not error <= settings.tol:
                return Ending(Status.STALLED)
            self._found = Point(x, z)
        self._projected = True
        return Ending(Status.CONVERGED)

    def _nearest(
        self, region: Model, pose: Callable[[Model, Grid], Model], allowed: int
    ) -> tuple[Ending, Vector]:
        """The second stage: the point of `region` that is nearest to the start."""
        x, left = np.zeros(region.c.size), self._settings.max_iterations - len(self._steps)
        if left == 0:
            return Ending(Status.LIMIT), self._stages[0].point().x
        columns, region = live_part(region)
        grid, self._costs = self._grid.narrowed(columns), _given_costs(region)
        settings = replace(
            self._settings,
            beta=PROJECTION_BETA,
            delta=PROJECTION_DELTA,
            adaptive=True,
            aimless=False,
            stopping="optimality",
        )
        with grid.phase("test"):
            stage = self._add_stage(grid, pose(region, grid), settings)
        stage.rough = ROUGH * settings.tol  # distances are in the user's units, which may be poor
        ending = stage.run(min(allowed, left))
        x[columns] = stage.point().x
        return ending, x

    def _add_stage(self, grid: Grid, model: Model, settings: NewtonOptions) -> Outer:
        inner = Inner(model, settings, Director(grid, settings, self._forecast))
        self._stages.append(Outer(inner, settings, self._note))
        return self._stages[-1]

    def _note(self, step: Step) -> None:
        inner, projecting = self._stages[-1].inner, len(self._stages) > 1
        self._steps.append(Record(inner.outer_steps, inner.beta, step.tau, step.active, projecting))
        self._report(max(step.errors))

    def _report(self, residual: float) -> None:
        grid, settings, (d, c) = self._grid, self._settings, self._costs
        x, own = self._stages[-1].inner.x.value, self._stages[-1].inner.columns
        objective = grid.total(dot(c[own], x) + (dot(d[own] * x, x) / 2 if settings.curved else 0))
        if grid.node.rank == 0:
            grid.node.report(
                number=len(self._steps),
                residual=residual,
                objective=settings.sign * objective + settings.constant,
                inner_iterations=sum(stage.inner.director.cg_steps for stage in self._stages),
            )


def _given_costs(model: Model) -> tuple[Vector, Vector]:
    """d and c without the weights of the parts."""
    return model.d / model.units.column_weights, model.c / model.units.column_weights
