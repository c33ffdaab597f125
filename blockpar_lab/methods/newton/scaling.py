"""Scales for the rows and columns. A is not changed: they enter through β and δ."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.newton.options import PAPER_DELTA
from blockpar_lab.problems import Program
from blockpar_lab.problems.products import powered

MOST_PASSES, SETTLED = 20, 0.2
STRAY = 1e-9  # a number this much smaller than its fellows is most likely a zero, rounded
WIDEST = 300


class Units(NamedTuple):
    """Scaled, the entries of A are rows_i · a_ij · columns_j, and x_j is divided by columns_j."""

    rows: Vector
    columns: Vector
    reach: float  # a typical size of the scaled x
    cost: float  # a typical scaled cost
    length: float = 1.0  # of a typical scaled column


def units_of(problem: Program, scaling: bool) -> Units:
    m, n = problem.A.shape
    rows, columns = _equilibrate(problem) if scaling else (np.ones(m), np.ones(n))
    reach = (
        _typical(problem.row_lower * rows, problem.b * rows)
        or _typical(problem.lower / columns, problem.upper / columns)
        or 1.0
    )
    cost = _typical(problem.c * columns) or reach * _typical(problem.d * columns**2) or 1.0
    return Units(rows, columns, reach, cost, min(m / n, 1.0) ** 0.5)


def _equilibrate(problem: Program) -> tuple[Vector, Vector]:
    """Factors for the rows and the columns that bring the entries of A near to one size.

    First the logarithms of the entries are centred (Curtis and Reid, 1972), which undoes any
    choice of units. Then columns and rows get the length 1.
    """
    A = problem.A
    if problem.d.all():  # the curvature gives every variable a natural unit
        columns = 1 / np.abs(problem.d)
        return np.sqrt(_over(powered(A, 2) @ columns)), np.sqrt(columns)
    work = powered(A, 1)
    np.log(work.data, out=work.data)
    row_logs, column_logs = work @ np.ones(A.shape[1]), work.T @ np.ones(A.shape[0])
    work.data[:] = 1.0
    row_counts = np.maximum(np.diff(A.indptr), 1)
    column_counts = np.maximum(work.T @ np.ones(A.shape[0]), 1)
    rows = -row_logs / row_counts
    for _ in range(MOST_PASSES):
        columns = -(column_logs + work.T @ rows) / column_counts
        rows, before = -(row_logs + work @ columns) / row_counts, rows
        if np.abs(rows - before).max(initial=0.0) < SETTLED:
            break
    np.square(A.data, out=work.data)
    columns = _over(work.T @ np.exp(2 * rows))
    return np.sqrt(_over(work @ columns)), np.sqrt(columns)


def first_parameters(problem: Program, units: Units) -> tuple[float, float]:
    """β and δ to start with. β turns a cost into a size of x."""
    # Of n columns only about m stay active, so a wide A needs a larger β to tell them apart.
    m, n = problem.A.shape
    width = float(np.clip(n / max(m, 1), 1, WIDEST)) if problem.linear else 1.0
    return units.reach / units.cost * width**2, PAPER_DELTA / width**2


def _over(squares: Vector) -> Vector:
    """1 / squares. An empty row or column takes a typical value."""
    return 1 / np.where(squares > 0, squares, _typical(squares) or 1.0)


def _typical(*vectors: Vector) -> float:
    """The geometric mean of the sizes that are neither zero nor infinite, or else 0."""
    sizes = np.abs(np.concatenate([own[np.isfinite(own) & (own != 0)] for own in vectors]))
    if sizes.size == 0:
        return 0.0
    sample = sizes[:: 1 + sizes.size // 10_000]
    sample = sample[sample > STRAY * np.quantile(sample, 0.9)]
    return float(np.exp(np.log(sample).mean()))
