"""The Newton step −H⁻¹g, which estimates the error in x. The gradient alone does not.

In a narrow valley every slope is small beside the curvature across it, however far the minimum.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from blockpar_lab._types import Vector
from blockpar_lab.problems.derivatives.noise import random_signs
from blockpar_lab.problems.derivatives.survey import FEW, Lines, Survey
from blockpar_lab.problems.functions import shares

PASSES = 5
CG_STEPS, SADDLE_STEPS = 60, 12
FIRM = 1e-4  # a variable whose own Newton step ends this far beyond its bound is held there


class QuadraticModel(NamedTuple):
    """A quadratic model of f, as the step to its minimum and what that step cannot vouch for."""

    step: Vector
    free: Any  # the variables that no bound holds
    directions: Any  # rows, along which the model is separable
    lines: Lines  # f along each of them


def newton_model(survey: Survey) -> QuadraticModel:
    """Model f within the bounds. A variable that the step would push through its bound is held."""
    x, smooth, axes = survey.x, survey.smooth, survey.axes
    slope, room = axes.clear_slope, smooth.room(x, axes.slope)
    beyond = room + FIRM * survey.sizes
    held = (survey.guess == 0) | (np.abs(slope) > np.abs(axes.curvature) * beyond) & (
        room <= FIRM * survey.sizes
    )
    to_bound = np.where(held & (survey.guess > 0), -np.sign(slope) * room, 0.0)
    for _ in range(PASSES):
        few = np.count_nonzero(~held) <= FEW and x.size <= 50 * FEW
        model = (_by_conjugate_directions if few else _by_cg)(survey, ~held)
        step = model.step
        blocked = (smooth.room(x, -step) <= 1e-3 * np.abs(step)) & (step != 0)
        if not blocked.any():
            break
        # Only those that are pushed too, if any are: holding them may turn the others round.
        pushed = blocked & (slope * step < 0)
        blocked = pushed if pushed.any() else blocked
        held = held | blocked
        to_bound = np.where(blocked, np.sign(step) * smooth.room(x, -step), to_bound)
    return model._replace(step=np.where(model.free, step, to_bound))


def _by_conjugate_directions(survey: Survey, free: Any) -> QuadraticModel:
    """Turn the axes into the eigenvectors of H, and measure again along each with its own step.

    One pass resolves curvatures that differ by about 10⁴. Each further one multiplies that.
    """
    index = np.flatnonzero(free)
    directions = np.zeros((index.size, free.size))
    directions[np.arange(index.size), index] = 1.0
    lines = survey.axes.of(index)
    for _ in range(PASSES if index.size > 1 else 0):
        H = survey.hessian(directions, lines)
        scale = np.sqrt(np.maximum(np.abs(lines.curvature), lines.curvature_error))
        scale = np.where(scale > 0, scale, np.sqrt(np.abs(H).max(axis=1)))
        scale = np.where(scale > 0, scale, 1.0)
        H = H / scale / scale[:, None]
        coupling = np.abs(H - np.diag(np.diag(H))).sum(axis=1)
        if not np.isfinite(H).all() or coupling.max() < 0.2:
            break
        values, vectors = _eigenvectors_by_part(H)
        noise = shares(lines.curvature_error, np.abs(lines.curvature)).max()
        turned = (vectors.T / scale) @ directions
        if values.min() > max(1e-3, 30 * noise):  # H is well enough known as it is
            weights = vectors.T / scale
            error = np.hypot.reduce(weights * lines.slope_error, axis=1)
            step = 1 / np.max(np.abs(weights) / lines.step, axis=1)
            directions = turned
            lines = Lines(step, weights @ lines.slope, error, values, 0 * values)
            break
        directions = np.array([survey.normalised(v) for v in turned])
        lines = survey.along(directions)
    # By the size of the curvature, so that the step goes downhill where that is negative too.
    lengths = np.where(lines.curved, -lines.clear_slope / np.abs(lines.curvature), 0.0)
    return QuadraticModel(lengths @ directions, free, directions, lines)


def _eigenvectors_by_part(H: Any) -> tuple[Vector, Any]:
    """Diagonalise each independent part of H apart, so that none gets another's noise."""
    values, vectors = np.zeros(len(H)), np.zeros(H.shape)
    count, labels = connected_components(H != 0, directed=False)
    for part in (np.flatnonzero(labels == label) for label in range(count)):
        values[part], vectors[np.ix_(part, part)] = np.linalg.eigh(H[np.ix_(part, part)])
    return values, vectors


def _by_cg(survey: Survey, free: Any) -> QuadraticModel:
    """Model f by CG, for many variables. Only a direction without positive curvature is kept."""
    axes = survey.axes
    step, doubtful = _cg(survey, free & axes.curved, -axes.slope, axes.slope_error, CG_STEPS)
    if doubtful is None and shares(step, survey.sizes).max() < 1e-3:
        # At a saddle point the gradient shows no way down, but a random vector may.
        guess = random_signs(free.size, 2) * np.sqrt(np.abs(axes.curvature))
        doubtful = _cg(survey, free & axes.curved, guess, 0.0, SADDLE_STEPS)[1]
    directions = np.zeros((0, free.size))
    if doubtful is not None:
        directions = survey.normalised(doubtful)[None]
    unmeasured = Lines(*np.zeros((len(Lines._fields), len(directions))))
    return QuadraticModel(step, free, directions, unmeasured)


def _cg(survey: Survey, free: Any, b: Vector, error: Any, most: int) -> tuple[Vector, Any]:
    """Solve Hd = b by CG, scaled by H's diagonal. Return d, and any direction without curvature."""
    inverse = np.where(free, 1 / np.abs(survey.axes.curvature), 0.0)
    weights = inverse / np.where(survey.sizes > 0, survey.sizes, survey.reach)
    d, p, r, before = np.zeros(b.size), np.zeros(b.size), np.where(free, b, 0.0), np.inf
    goal = 1e-5 * np.max(np.abs(r) * weights)
    for _ in range(most):
        if np.max((np.abs(r) - error) * weights) <= goal or not (now := r @ (inverse * r)) > 0:
            break
        p, before = inverse * r + now / before * p, now
        Hp = np.where(free, survey.hessian_times(p), 0.0)
        if not (curvature := p @ Hp) > 1e-12 * (p @ (np.abs(survey.axes.curvature) * p)):
            return d if d.any() else p, p
        d += now / curvature * p
        r -= now / curvature * Hp
    return d, None
