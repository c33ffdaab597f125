"""Scales for the rows and columns. A is not changed: they enter through β and δ."""

import numpy as np

from blockpar_lab.methods.newton.options import PAPER_DELTA
from blockpar_lab.problems import Program
from blockpar_lab.problems.algebra.equilibration import typical
from blockpar_lab.problems.units import NaturalUnits, natural_units

WIDEST = 300


def units_of(problem: Program, scaling: bool) -> NaturalUnits:
    if scaling:
        return natural_units(problem, problem.A)
    rows, columns = np.ones(problem.rows), np.ones(problem.c.size)
    reach = typical(problem.row_lower, problem.b) or typical(problem.lower, problem.upper) or 1.0
    cost = typical(problem.c) or reach * typical(problem.d) or 1.0
    return NaturalUnits(rows, columns, reach, cost, rows, columns)


def first_parameters(problem: Program, units: NaturalUnits) -> tuple[float, float]:
    """β and δ to start with. β turns a cost into a size of x."""
    # Of n columns only about m stay active, so a wide A needs a larger β to tell them apart.
    m, n = problem.A.shape
    width = float(np.clip(n / max(m, 1), 1, WIDEST)) if problem.linear else 1.0
    return units.reach / units.cost * width**2, PAPER_DELTA / width**2
