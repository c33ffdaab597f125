"""Score an answer to a QP or LP as it was given, and say where it fails."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockpar_lab.problems.cleaning import cleaned
from blockpar_lab.problems.kkt import Errors, Point
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.products import Products, Whole
from blockpar_lab.problems.estimates import SIZE_FLOOR
from blockpar_lab.problems.units import natural_units


def score(problem: Whole, point: Point) -> Optimality:
    """The score of the point; or of a cleaner one, plus the distance to it, if that is less."""
    A = Products(problem.A)
    given = Errors(problem, point, A)
    clean = cleaned(problem, given, A)
    if clean is not given:
        moved_x, moved_z = _distances(problem, given.point, clean.point)
        found = clean.score
        found = replace(found, primal=max(found.primal, moved_x), dual=max(found.dual, moved_z))
        if found.residual < given.score.residual:
            return replace(found, reason=_reason(problem, clean))
    return replace(given.score, reason=_reason(problem, given))


def _distances(problem: Whole, given: Point, clean: Point) -> tuple[float, float]:
    """How far cleaning has moved x, and the multipliers, relative to their natural sizes."""
    units = natural_units(problem, problem.A)
    x_sizes = SIZE_FLOOR * units.reach * units.columns
    z_sizes = SIZE_FLOOR * units.cost * units.rows / units.row_weights
    w_sizes = SIZE_FLOOR * units.cost / (units.columns * units.column_weights)
    x, z, w = (
        float((np.abs(old - new) / np.maximum(np.abs(old), sizes)).max(initial=0.0))
        for old, new, sizes in zip(given, clean, (x_sizes, z_sizes, w_sizes), strict=True)
    )
    return x, max(z, w)


def _reason(problem: Whole, errors: Errors) -> str:
    rows, columns = ("row", problem.row_names), ("variable", problem.column_names)
    faults = [
        (errors.rows.violation, rows, "{} is violated"),
        (errors.bounds.violation, columns, "{} is outside its bounds"),
        (errors.stationarity, columns, "the reduced cost of {} is not balanced"),
        (errors.rows.slack, rows, "{} has a multiplier but is not active"),
        (errors.bounds.slack, columns, "{} has a multiplier but is not at its bound"),
    ]
    values, (noun, names), words = max(faults, key=lambda fault: fault[0].max(initial=0.0))
    if errors.gap > (worst := values.max(initial=0.0)):
        return f"The objective may be off by {errors.gap:.1e} of its terms."
    if not worst > 0:
        return ""
    fault = words.format(label(noun, int(values.argmax()), names))
    return f"The largest relative error is {worst:.1e}: {fault}."


def label(noun: str, index: int, names: Sequence[str] | None) -> str:
    return f"{noun} {names[index]!r}" if names else f"{noun} {index}"
