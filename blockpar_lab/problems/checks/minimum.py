"""The check of a minimum: try to refute it, and grant it only as far as the noise lets one see.

1. Measure the noise in f, and the slope and curvature along each variable (survey.py).
2. Estimate the error in x by a Newton step (newton_step.py), and search along it.
3. Where the curvature is negative or lost in the noise, search by the values of f.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.problems.checks.newton_step import QuadraticModel, newton_model
from blockpar_lab.problems.checks.rays import Ray
from blockpar_lab.problems.derivatives.noise import random_signs
from blockpar_lab.problems.derivatives.sizes import beyond_rounding
from blockpar_lab.problems.derivatives.stencils import WIDEST
from blockpar_lab.problems.derivatives.survey import FEW, Lines, Survey
from blockpar_lab.problems.functions import shares

NOISE_WEIGHT = 3e-6  # of the most that noise could hide: at tol = 1e-8, that may be 0.3% of x
PLAINLY_OFF = 1e-3  # an error that needs no second opinion
NOISE_REMEDY = "Compute f more precisely, take any large constant out of it, or give the gradient."


class Finding(NamedTuple):
    error: float
    reason: str = ""
    better: Vector | None = None  # a point to go on from
    hidden: float = 0.0  # the relative error in x that the noise could hide


def check_minimum(survey: Survey) -> Finding:
    """How far x is from a local minimum, relative to `survey.sizes`, and at most 1."""
    with np.errstate(all="ignore"):
        if (failed := np.flatnonzero(~np.isfinite(survey.axes.slope + survey.axes.curvature))).size:
            return _cliff(failed[0])
        model = newton_model(survey)
        findings = [_newton(survey, model)]
        if findings[0].error < PLAINLY_OFF:
            origin = survey.x if findings[0].better is None else findings[0].better
            findings += _doubts(survey, model, origin)
    worst = max(findings, key=lambda finding: finding.error)
    return worst._replace(
        better=findings[0].better if worst.better is None else worst.better,
        hidden=max(finding.hidden for finding in findings),
    )


def _cliff(j: int) -> Finding:
    reason = f"f or its gradient is not finite right next to x, in variable {j}."
    return Finding(1.0, f"{reason} If f ends there, give bounds.")


def _newton(survey: Survey, model: QuadraticModel) -> Finding:
    if not np.isfinite(model.step).all():
        return _cliff(int(np.isfinite(model.step).argmin()))
    if not beyond_rounding(model.step, survey.x).any():
        return Finding(0.0)
    ray = Ray(survey, survey.x, model.step)
    t = ray.near_one()
    promised = abs(float(survey.axes.slope @ model.step)) / 2
    error, j = _distance(survey, ray, max(t, 1.0), promised)
    move = max(t, 1.0) * model.step[j]
    reason = f"A Newton step would still change variable {j} by {move:.2g}, from {survey.x[j]:.6g}."
    if not t and not survey.smooth.by_differences:
        reason += " Yet f rises that way: test grad with problem.check_gradient()."
    return Finding(error, reason, ray.at(t) if t else None)


def _distance(survey: Survey, ray: Ray, t: float, promised: float = 0.0) -> tuple[float, int]:
    """The error that a step to `ray.at(t)` reveals, and the variable that moves most."""
    step = ray.at(t) - ray.origin
    if promised:  # cut off at the bounds, a Newton step would understate the error
        step = np.where(step == 0, step, t * ray.v)
    moves = shares(beyond_rounding(step, survey.x), survey.sizes)
    error, gain = float(moves.max()), max(-ray.rise(t) - ray.blur(t), 0.0)
    if 1e-12 < error < 0.1:
        # At a flat minimum, such as that of x⁴, f is right long before x is. For a parabola this
        # changes nothing, as the square root of the ratio is then the error itself.
        rise = min(ray.rise(t / error), ray.rise(-t / error), float(step.size))
        if rise > ray.blur(t / error):
            error = min(error, max(np.sqrt(max(gain, promised) / rise), error**4))
    return min(max(error, gain / max(abs(survey.value), 1.0)), 1.0), int(moves.argmax())


def _doubts(survey: Survey, model: QuadraticModel, origin: Vector) -> Iterator[Finding]:
    """Search from `origin`, where the Newton step led, in directions that it cannot vouch for."""
    sizes = np.maximum.reduce([survey.sizes, survey.reach, 1e-2 * np.abs(survey.x)])
    for k, v in enumerate(model.directions):
        if np.count_nonzero(v) > 1:
            yield from _along_direction(survey, origin, v, model.lines.of(k), sizes)
    yield from _along_axes(survey, origin, model.free, sizes)

    # Variables without effect may have one together, as in xyz at 0, or have had one at the start.
    if (flat := model.free & ~survey.axes.curved).any():
        if (back := flat * (survey.x0 - survey.x)).any():
            yield _flat(survey, origin, back)
        for signs in (1.0, *(random_signs(flat.size, seed) for seed in range(3))):
            yield _either_way(survey, origin, flat * sizes * signs)[0]

    # The slopes could be wrong: a given gradient, or differences that fell between two stairs.
    if model.free.any():
        anywhere = model.free * random_signs(sizes.size)
        if survey.smooth.by_differences:
            yield _either_way(survey, origin, anywhere * survey.sizes, PLAINLY_OFF)[0]
        else:
            yield _either_way(survey, origin, anywhere * sizes, 1e-5)[0]._replace(
                reason="f still falls near x, though grad does not say so. Test it with "
                "problem.check_gradient()."
            )


def _along_direction(
    survey: Survey, origin: Vector, v: Vector, line: Lines, sizes: Vector
) -> Iterator[Finding]:
    length, error = float(1 / np.max(np.abs(v) / sizes)), float(line.slope_error)
    if line.curved and line.curvature > 0:
        blur = error / float(line.curvature)
        yield _hidden(survey, blur / max(length, float(line.step)), error * blur, v / sizes)
        if blur <= PLAINLY_OFF * length:
            return
    finding, sides = _either_way(survey, origin, v * length)
    yield finding
    if line.curved:
        return
    (ray, near), (_, far) = sorted(sides, key=lambda side: side[1])
    if far > max(100 * near, 4) and not ray.has_edge(near, PLAINLY_OFF):
        yield _plateau(v / sizes)
    # A straight search cannot follow a valley that bends, so its slope must be small.
    unseen = min(error * length, 10 * ray.blur(min(near, 1)) / min(near, 1))
    yield Finding(_unseen(survey, unseen), _noise_reason(survey, v / sizes))
    yield Finding(
        _unseen(survey, abs(float(line.clear_slope)) * length),
        "f still slopes along a valley that shows no curvature. It may have no minimum.",
    )


def _along_axes(survey: Survey, origin: Vector, free: Any, sizes: Vector) -> Iterator[Finding]:
    axes = survey.axes
    rising = axes.curved & (axes.curvature > 0)
    blur = np.where(free & rising, axes.slope_error / axes.curvature, 0.0)
    gain = float(np.max(blur * axes.slope_error))
    yield _hidden(survey, float(shares(blur, sizes).max()), gain, shares(blur, sizes))

    falls = np.abs(axes.clear_slope) * sizes * (free & ~axes.curved)
    yield Finding(_unseen(survey, falls.max()), f"f still slopes in variable {falls.argmax()}.")
    doubtful = np.flatnonzero(free & ~rising)
    for j in doubtful[np.argsort(-falls[doubtful], kind="stable")][:FEW].tolist():
        yield _flat(survey, origin, np.eye(1, sizes.size, j)[0] * sizes[j])


def _hidden(survey: Survey, blur: float, gain: float, moves: Vector) -> Finding:
    """Score the uncertainty `blur` that noise leaves in x. It is harmless if f can gain little."""
    error = min(NOISE_WEIGHT * blur, 1e6 * gain / survey.height if survey.height else 1.0, 1.0)
    return Finding(error, _noise_reason(survey, moves), hidden=min(blur, 1.0))


def _unseen(survey: Survey, fall: float) -> float:
    """Score a fall in f that a slope or the noise allows, but that no search found."""
    return 1e-3 * fall / max(abs(survey.value), survey.height, fall) if fall else 0.0


def _noise_reason(survey: Survey, moves: Vector) -> str:
    hides = f"hides the best value of variable {np.abs(moves).argmax()}"
    if not survey.smooth.by_differences:
        return f"Noise in the gradient {hides}. Compute it more precisely."
    return f"A kink in f, or noise of about {survey.noise:.1g}, {hides}. {NOISE_REMEDY}"


def _either_way(
    survey: Survey, origin: Vector, v: Vector, first: float = 1e-8
) -> tuple[Finding, list[tuple[Ray, float]]]:
    """Search along v and −v. Return the worse finding, and each ray with the t where f rose."""
    worst, walls = Finding(0.0), []
    for ray in (Ray(survey, origin, v), Ray(survey, origin, -v)):
        t, wall = ray.scan(first, WIDEST)
        walls.append((ray, wall))
        error, j = _distance(survey, ray, t) if t else (0.0, 0)
        if error > worst.error:
            reason = (
                f"f is lower by {-ray.rise(t):.2g} where variable {j} is {ray.at(t)[j]:.6g}, so x "
                "is on a slope or at a saddle point."
            )
            worst = Finding(error, reason, ray.at(t))
    return worst, walls


def _flat(survey: Survey, origin: Vector, v: Vector) -> Finding:
    """Judge a direction v without curvature. It passes at a flat minimum, and if f ignores v."""
    finding, walls = _either_way(survey, origin, v)
    if finding.better is not None:
        return finding
    if any(wall <= PLAINLY_OFF and ray.rise(wall) == np.inf for ray, wall in walls):
        return _cliff(int(np.abs(v).argmax()))
    if all(wall <= 4 for _, wall in walls):
        ray = walls[0][0]
        rise = min(ray.rise(4), ray.rise(-4)) / 16
        if rise > ray.blur(0):
            return _hidden(survey, np.sqrt(ray.blur(0) / rise), ray.blur(0), v / survey.reach)
    if all(wall == np.inf or ray.has_edge(wall, 1e-3) for ray, wall in walls):
        return finding
    if all(wall < np.inf for _, wall in walls):
        return Finding(1.0, _noise_reason(survey, v / survey.reach))
    return _plateau(v / survey.reach)


def _plateau(moves: Vector) -> Finding:
    return Finding(
        1.0,
        f"f levels off in variable {np.abs(moves).argmax()}, so its least value may lie at "
        "infinity, or beyond a plateau. Try another start, or give bounds.",
    )
