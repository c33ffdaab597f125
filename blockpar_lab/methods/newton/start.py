"""Turns the option `start` into the first iterate, and the target of the projection."""

from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.face import least_norm_problem
from blockpar_lab.methods.common.start import Start
from blockpar_lab.methods.common.warm import WarmStart, start_error, start_of
from blockpar_lab.methods.run import Run, Status
from blockpar_lab.problems import Program
from blockpar_lab.problems.units import NaturalUnits

USELESS = 1.0  # a start with this relative error is no better than a cold one
SETTLED = 1e-6  # a start with this error shows the optimal face


class FirstIterate(NamedTuple):
    """Holds the first iterate. z are the weighted multipliers of the rows.

    `face_z` are the multipliers for the second stage, if they are known.
    """

    x: Vector
    z: Vector
    face_z: Vector | None
    error: float
    solved: bool  # whether it passes the optimality check

    def part(self, rows: Indices, columns: slice) -> "FirstIterate":
        face_z = None if self.face_z is None else self.face_z[rows]
        return self._replace(x=self.x[columns], z=self.z[rows], face_z=face_z)


def target_of(given: Any, variables: int) -> Vector:
    """Return the point whose nearest solution is wanted. For a run it is 0, as without a start."""
    if given is None or isinstance(given, Run):
        return np.zeros(variables)
    if given.size not in (1, variables):
        raise ValueError(
            f"Mismatched shapes: start has {given.size} entries, but there are {variables} "
            "variables. Give one number for all, or one for each."
        )
    return np.full(variables, given)


def warm_start_of(problem: Program, options: dict[str, Any]) -> WarmStart | None:
    """Prepare a run as a warm start, and a whole vector too unless β and δ are the paper's."""
    given, adaptive = options["start"], options["adaptive"]
    if isinstance(given, Run) or (adaptive and np.size(given) == problem.variables):
        return start_of(problem, given, options["tol"], adaptive)
    return None


def first_iterate(
    problem: Program, warm: WarmStart, options: dict[str, Any], units: NaturalUnits
) -> FirstIterate | None:
    """Return the first iterate, or None to begin at the target with p = 0, as the paper does."""
    start, solved, from_run = warm.point, warm.solved, isinstance(options["start"], Run)
    error = start_error(problem, start, units)
    # Where there may be many solutions, other multipliers could lead a vector to another one.
    useful = error < USELESS and (from_run or problem.d.all())
    if options["adaptive"] and not (solved or useful):
        return None
    face_z = None
    if (solved or error <= SETTLED) and options["project"] is not False and not problem.d.all():
        face_z = _face_multipliers(problem, start, error, units) if from_run else 0 * units.rows
    return FirstIterate(start.x, units.row_weights * start.multipliers, face_z, error, solved)


def gave_up_projecting(given: Any) -> bool:
    """Say whether `given` is a run that found a solution, but not quickly the nearest one."""
    if not isinstance(given, Run) or given.status != Status.CONVERGED:
        return False
    return given.details.get("projected") is False and given.options.get("project") is None


def _face_multipliers(problem: Program, start: Start, error: float, units: NaturalUnits) -> Vector:
    face = least_norm_problem(problem, start, error, units, np.ones(problem.variables))
    return face.multipliers_for(np.clip(start.x, problem.lower, problem.upper))[0]
