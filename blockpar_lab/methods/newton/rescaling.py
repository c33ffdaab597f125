"""New units from the iterate, for a run that is stuck in those which the data suggested."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.newton.grid import Grid
from blockpar_lab.methods.newton.shares import Model
from blockpar_lab.problems.optimality import ratios
from blockpar_lab.problems.units import NaturalUnits

BETA, DELTA = 1e3, 1e-6  # to go on with. In these units a cost and a size of x are alike.


def units_at(model: Model, x: Vector, z: Vector, grid: Grid) -> NaturalUnits:
    """Give each variable the unit √(size / price), in which its size and its price are equal.

    The size is |x_j|, or what would matter to its smallest row. The price is the sum of the terms
    of its reduced cost. Where either is unknown, the typical one stands in.
    """
    old = model.units
    limits = np.abs(np.clip(grid.times(x), model.row_lower, model.b))
    terms = grid.times(np.abs(x), power=1) + limits
    weights = grid.transposed(ratios(np.ones(terms.size), terms), power=1)
    sizes = np.maximum(np.abs(x), ratios(np.ones(x.size), weights)) / old.columns
    prices = (
        np.abs(model.c) + model.d * np.abs(x) + grid.transposed(np.abs(z), power=1)
    ) * old.columns
    size, price = _typical(sizes, grid) or old.reach, _typical(prices, grid) or old.cost
    columns = old.columns * np.sqrt(
        np.where(sizes > 0, sizes, size) / np.where(prices > 0, prices, price)
    )
    squares = grid.times(columns**2, power=2)
    rows = np.where(squares > 0, ratios(np.ones(squares.size), np.sqrt(squares)), old.rows)
    both = float(np.sqrt(size * price))
    return old._replace(rows=rows, columns=columns, reach=both, cost=both)


def _typical(values: Vector, grid: Grid) -> float:
    """The geometric mean of the positive values of all columns, or 0."""
    logs = np.log(values[values > 0])
    total, count = grid.total(np.array([logs.sum(), logs.size]))
    return float(np.exp(total / count)) if count else 0.0
