"""The solution nearest to a given point, as a second problem for the same iteration.

The paper gets it from the first outer step, if β is above a threshold that it cannot know. Once one
pair of solutions is known there is a surer way: x is optimal exactly if it is feasible, and meets
every limit whose multiplier is not zero.
"""

from dataclasses import replace

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.methods.newton.grid import Grid
from blockpar_lab.methods.newton.measures import largest
from blockpar_lab.methods.newton.outer import Point
from blockpar_lab.methods.newton.shares import Model
from blockpar_lab.problems.checks.cleaning import bound_multipliers

FAINT = 1e-10  # a multiplier below this share of the terms it comes from is a zero, rounded


def optimal_face(model: Model, solution: Point, grid: Grid) -> Model | None:
    """The model with its limits narrowed to the solutions; None if there is plainly just one."""
    if not grid.largest(float(np.any(model.d == 0))):
        return None
    x, z, error = solution
    faint = max(FAINT, min(10 * error, 1e-6))
    w = bound_multipliers(model, x, z, grid)
    terms = np.abs(model.c) + grid.transposed(np.abs(z), power=1)
    typical = grid.largest(largest(z / model.units.rows))
    held = (np.abs(w) > faint * np.maximum(terms, 1e-3 * typical / model.units.columns)) | (
        model.d != 0
    )
    tight = np.abs(z) > 1e-3 * faint * typical * model.units.rows
    limit = np.where(z > 0, model.b, model.row_lower)
    return replace(
        model,
        lower=np.where(held, x, model.lower),
        upper=np.where(held, x, model.upper),
        row_lower=np.where(tight, limit, model.row_lower),
        b=np.where(tight, limit, model.b),
    )


def live_part(region: Model) -> tuple[Indices, Model]:
    """Without the columns that are held at zero, which in a wide LP are nearly all."""
    live = (region.lower != 0) | (region.upper != 0)
    live[0] = True  # every node keeps a column
    columns = np.flatnonzero(live)
    parts = {name: getattr(region, name)[columns] for name in ("d", "c", "lower", "upper", "start")}
    units = region.units.part(slice(None), columns)
    return columns, replace(region, units=units, **parts)


def nearest_point(region: Model, grid: Grid) -> Model:
    """Minimise ½‖x − start‖² within the limits of `region`, in the user's own units."""
    ones = np.ones(region.c.size)
    squares = grid.times(ones * (region.lower < region.upper), power=2)
    if grid.largest(float(np.any(squares == 0))):
        squares = np.where(squares > 0, squares, grid.times(ones, power=2))
    reach = region.units.reach / grid.largest((1 / region.units.columns).max())
    rows = 1 / np.sqrt(np.where(squares > 0, squares, 1.0))
    units = region.units._replace(rows=rows, columns=ones, reach=reach, cost=reach)
    return replace(region, d=ones, c=-region.start, units=units, column_length=1.0)


def any_point(region: Model, grid: Grid) -> Model:
    """The same in the scaled variables, which is easier, if any point of `region` will do."""
    d, units = region.units.columns**-2.0, region.units._replace(cost=region.units.reach)
    return replace(region, d=d, c=-d * region.start, units=units)
