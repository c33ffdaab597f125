"""Poses the search for the solution nearest to a point as a second problem of the same kind.

The paper gets it from the first outer step, if β is above a threshold that it cannot know. Once one
pair of solutions is known there is a surer way: x is optimal exactly if it is feasible, and meets
every constraint whose multiplier is not zero.
"""

from dataclasses import replace

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.methods.common.face import binding
from blockpar_lab.methods.newton.grid import Grid
from blockpar_lab.methods.newton.outer import Candidate
from blockpar_lab.methods.newton.shares import LocalModel
from blockpar_lab.problems.checks.cleaning import bound_multipliers
from blockpar_lab.problems.checks.conditions import Point


def optimal_face(model: LocalModel, solution: Candidate, grid: Grid) -> LocalModel | None:
    """Narrow the constraints to the set of solutions. Returns None if there is plainly just one."""
    if not grid.largest(float(np.any(model.d == 0))):
        return None
    x, z, error = solution
    point = Point(x, z, bound_multipliers(model, x, z, grid))
    active, held = binding(model.c, point, error, model.units, grid)
    held |= model.d != 0
    side = np.where(z > 0, model.b, model.row_lower)
    return replace(
        model,
        lower=np.where(held, x, model.lower),
        upper=np.where(held, x, model.upper),
        row_lower=np.where(active, side, model.row_lower),
        b=np.where(active, side, model.b),
    )


def live_part(region: LocalModel) -> tuple[Indices, LocalModel]:
    """Drop the columns that are held at zero, which in a wide LP are nearly all."""
    live = (region.lower != 0) | (region.upper != 0)
    live[0] = True  # every node keeps a column
    columns = np.flatnonzero(live)
    parts = {name: getattr(region, name)[columns] for name in ("d", "c", "lower", "upper", "start")}
    units = region.units.part(slice(None), columns)
    return columns, replace(region, units=units, **parts)


def nearest_point(region: LocalModel, grid: Grid) -> LocalModel:
    """Pose the problem of minimising ½‖x − start‖² over `region`, in the user's own units."""
    ones = np.ones(region.c.size)
    squares = grid.times(ones * (region.lower < region.upper), power=2)
    if grid.largest(float(np.any(squares == 0))):
        squares = np.where(squares > 0, squares, grid.times(ones, power=2))
    reach = region.units.reach / grid.largest((1 / region.units.columns).max())
    rows = 1 / np.sqrt(np.where(squares > 0, squares, 1.0))
    units = region.units._replace(rows=rows, columns=ones, reach=reach, cost=reach)
    return replace(region, d=ones, c=-region.start, units=units, column_length=1.0)


def any_point(region: LocalModel, grid: Grid) -> LocalModel:
    """Pose the same problem in the scaled variables, which is easier if any point will do."""
    d, units = region.units.columns**-2.0, region.units._replace(cost=region.units.reach)
    return replace(region, d=d, c=-d * region.start, units=units)
