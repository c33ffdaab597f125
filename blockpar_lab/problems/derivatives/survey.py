"""Measuring f around one point: its noise, and its slopes and curvatures with their errors."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.derivatives.noise import noise_level, random_signs
from blockpar_lab.problems.derivatives.objective import Smooth
from blockpar_lab.problems.derivatives.sizes import EPS, nominal_sizes, probe_sizes, proven_sizes
from blockpar_lab.problems.derivatives.stencils import SIGMAS, WIDEST, Probe, fit_stencil
from blockpar_lab.problems.functions import STEP, shares

FEW = 40  # variables, for which a whole Hessian is affordable
SEVERAL = 200  # for which a gradient along each axis is, if the scales call for it
FLAT = 1e3  # CG copes with curvatures that differ by less than this factor
UNEVEN = 1e6  # those that differ by more are badly scaled


class Lines(NamedTuple):
    """φ(t) = f(x + tv) at t = 0, with an entry for each of several directions v."""

    step: Vector  # over which φ is a parabola, as far as the noise lets one see
    slope: Vector
    slope_error: Vector
    curvature: Vector
    curvature_error: Vector

    @property
    def curved(self) -> Any:
        """Where the curvature is clear of its error."""
        return np.abs(self.curvature) > 3 * self.curvature_error

    @property
    def clear_slope(self) -> Vector:
        """What is left of the slope beyond its error."""
        return np.sign(self.slope) * np.maximum(np.abs(self.slope) - self.slope_error, 0.0)

    def of(self, which: Any) -> "Lines":
        return Lines(*(column[which] for column in self))


class Survey:
    """Measures f around x, each quantity when it is first needed. x0 is the problem's start."""

    def __init__(self, smooth: Smooth, x: Vector, x0: Vector, least_noise: float = 0.0) -> None:
        self.smooth, self.x = smooth, x
        self.x0 = x0 = np.clip(x0, smooth.lower, smooth.upper)
        self.f = Probe(smooth.value, (), smooth.lower, smooth.upper)
        self.grad = Probe(smooth.gradient, x.shape, smooth.lower, smooth.upper)
        self.value = smooth.value(x)
        self.guess = np.where(smooth.lower < smooth.upper, probe_sizes(x, x0), 0.0)
        self.flops = 0.0  # of the linear algebra, beside the evaluations
        self._least_noise = least_noise
        self._noises: dict[bytes, float] = {}

    @cached_property
    def noise(self) -> float:
        return max(noise_level(self.f, self.x, self.value, self.guess), self._least_noise)

    def noise_along(self, v: Vector) -> float:
        """Return the noise in f along v, without the rounding of variables that v leaves alone."""
        if self.x.size > FEW or self.noise <= 100 * EPS * abs(self.value):
            return self.noise
        if (moving := (v != 0).tobytes()) not in self._noises:
            self._noises[moving] = noise_level(self.f, self.x, self.value, self.guess * (v != 0))
        return max(self._noises[moving], self._least_noise)

    @cached_property
    def axes(self) -> Lines:
        """Slope and curvature along each variable. Both are 0 for one that its bounds fix."""
        n = self.x.size
        if not self.smooth.by_differences and n > FEW:
            if not _uneven(rough := self._response / np.where(self.guess > 0, self.guess, np.inf)):
                return self._axes_at_once(rough, self.guess)
            if n > SEVERAL:
                return self._axes_at_once(*self._equilibrated(rough))
        found = np.zeros((len(Lines._fields), n))
        found[0], movable = STEP, np.flatnonzero(self.guess)
        found[:, movable] = self.along_axes(movable)
        return Lines(*found)

    def along_axes(self, among: Indices) -> Any:
        """The fields of `Lines` as rows, for these variables."""
        vectors = (np.eye(1, self.x.size, j)[0] for j in among.tolist())
        errors = None if self.smooth.by_differences else self._slope_noise(lambda g: g[among])
        return self._lines(vectors, errors, self.guess, WIDEST)

    def along(self, directions: Any) -> Lines:
        """Measure f along each row of `directions`, which must have been `normalised`."""
        given = not self.smooth.by_differences
        errors = self._slope_noise(lambda g: directions @ g) if given else None
        return Lines(*self._lines(directions, errors, self.reach, 1e3))

    def normalised(self, v: Vector) -> Vector:
        """Scale v so that its entry is 1 for the variable that moves most for its size."""
        return v / v[np.argmax(shares(v, self.reach) * np.maximum(np.abs(v) / self.reach, 1))]

    @cached_property
    def reach(self) -> Vector:
        """The guessed sizes, unless f has been seen to be a parabola over more."""
        return np.maximum(self.guess, self.axes.step)

    @cached_property
    def height(self) -> float:
        """A change in f that matters: its fall so far, or what x contributes to it; at most 1."""
        axes, size = self.axes, np.abs(self.x)
        terms = size * (np.abs(axes.slope) + size * np.abs(axes.curvature))
        terms += np.where(axes.curved, axes.slope**2 / np.abs(axes.curvature), 0.0)
        if (height := float(np.nanmax(terms, initial=0.0))) < 1:
            start = self.f(self.x0)
            height = np.fmax(height, abs(start - self.value))
        return min(float(height), 1.0)

    @cached_property
    def sizes(self) -> Vector:
        """What an error in each variable is measured against.

        Where `proven_sizes` is small, as for x_j near 0, it is the distance over which f changes
        by `height`. That is capped by `nominal_sizes`, so that no one clue can make it large.
        """
        axes, height = self.axes, self.height
        with np.errstate(all="ignore"):
            natural = np.fmin(np.sqrt(height / np.abs(axes.curvature)), height / np.abs(axes.slope))
        return np.maximum(
            proven_sizes(self.x, self.x0), np.fmin(nominal_sizes(self.x, self.x0), natural)
        )

    def hessian(self, directions: Any, lines: Lines) -> Any:
        """vᵀHw for each pair of rows of `directions`. What could be noise is made 0."""
        moves, h = directions * lines.step[:, None], lines.step
        if self.smooth.by_differences:
            H, bends = np.zeros((h.size, h.size)), lines.curvature * h**2
            for i, j in zip(*np.tril_indices(h.size, -1), strict=True):
                ahead, behind = (self.f(self.x + k * (moves[i] + moves[j])) for k in (1, -1))
                both = (ahead - self.value) + (behind - self.value)
                H[i, j] = H[j, i] = (both - bends[i] - bends[j]) / (2 * h[i] * h[j])
            blur = lines.curvature_error * h**2
            error = np.add.outer(blur, blur) / np.outer(h, h)
        else:
            changes = [self.grad(self.x + move) - self.grad(self.x - move) for move in moves]
            H = directions @ np.transpose(changes) / (2 * h)
            error = np.outer(lines.slope_error, 1 / h)
            # Each entry is measured twice. The more accurate counts.
            H = np.where(error == error.T, (H + H.T) / 2, np.where(error < error.T, H, H.T))
            error = np.minimum(error, error.T)
        H = np.where(np.abs(H) > error, H, 0.0)
        np.fill_diagonal(H, lines.curvature)
        self.flops += 10 * h.size**2 * self.x.size  # with those of its eigenvectors
        return H

    def hessian_times(self, v: Vector) -> Vector:
        """Return Hv, from the difference of two gradients."""
        t = 1 / np.max(np.abs(v) / self.axes.step)
        smooth, y = self.smooth, self.x + t * v
        self.flops += 20 * v.size  # with those of a step of CG
        if not smooth.by_differences:
            return (self.grad(y) - self._gradient) / t
        slopes = Probe(self._differences, y.shape, smooth.lower, smooth.upper)
        return (slopes(y) - self._gradient) / t

    def _differences(self, x: Vector) -> Vector:
        return self.smooth.gradient(x, steps=self.axes.step)

    @cached_property
    def _gradient(self) -> Vector:
        given = not self.smooth.by_differences
        return self.smooth.gradient(self.x) if given else self._differences(self.x)

    def _slope_noise(self, slopes: Callable[[Vector], Vector]) -> Vector:
        """Return the noise in some combinations of the given gradient. An exact zero has none."""
        value = slopes(self._gradient)
        noise = noise_level(lambda y: slopes(self.grad(y)), self.x, value, self.guess)
        return np.where((value == 0) & (noise > 1e-9 * np.abs(self._response).max()), 0.0, noise)

    def _lines(
        self, directions: Iterable[Vector], noises: Any, sizes: Vector, widest: float
    ) -> Any:
        rows = []
        for k, v in enumerate(directions):
            j = np.argmax(np.abs(v) / np.where(sizes > 0, sizes, np.inf))
            place = sizes[j], abs(self.x[j])
            if noises is None:
                rows.append(self._line_by_values(v, place, widest))
            else:
                rows.append(self._line_by_slopes(v, noises[k], place, widest))
        return np.reshape(rows, (-1, len(Lines._fields))).T

    def _line_by_values(self, v: Vector, place: tuple[float, float], widest: float) -> Any:
        def phi(t: float) -> float:
            return self.f(self.x + t * v)

        h, first, second, error = fit_stencil(
            phi, self.value, self.noise_along(v), *place, curvature=True, widest=widest
        )
        if max(abs(first), abs(second) / 9) <= error:  # a long step has shown nothing
            h, first, second = min(h, 1e-3 * place[0]), 0.0, 0.0
        return h, first / h, error / h, second / h / h, 3 * error / h / h

    def _line_by_slopes(
        self, v: Vector, noise: float, place: tuple[float, float], widest: float
    ) -> Any:
        def slope(t: float) -> float:
            return self.grad(self.x + t * v) @ v

        value = self._gradient @ v
        noise = max(noise, EPS * (np.abs(self._gradient) @ np.abs(v)))
        least = max(noise, 1e-11 * abs(value))  # so that the step is in proportion to Newton's
        h, first, _, error = fit_stencil(slope, value, least, *place, accuracy=1e-4, widest=widest)
        if abs(first) <= error:  # no step is better than the usual one
            return STEP * place[0], value, SIGMAS * noise, 0.0, error / h
        return h, value, SIGMAS * noise, first / h, error / h

    @cached_property
    def _response(self) -> Vector:
        """About Σ_k |H_jk| times the guessed size of x_k."""
        return self._changes(1e-5 * self.guess, probes=4) / 1e-5

    def _changes(self, move: Vector, probes: int) -> Vector:
        """The largest change in each entry of the gradient, over this move with random signs."""
        largest = np.zeros(move.size)
        for seed in range(probes):
            moved = self.grad(self.x + move * random_signs(move.size, seed))
            largest = np.fmax(largest, np.abs(moved - self._gradient))
        return largest

    def _equilibrated(self, curvature: Vector) -> tuple[Vector, Vector]:
        """Curvatures and sizes in which H's rows are alike, after Bradley and Murray (2011)."""
        sizes = self.guess
        for _ in range(8):
            known = curvature > 0
            units = np.where(known, curvature**-0.5, 0.0)
            lengths = np.maximum(np.abs(self.x) / units, np.abs(self._gradient) * units)[known]
            if not lengths.any():
                break
            sizes = np.where(known, np.median(lengths[lengths > 0]) * units, self.guess)
            move = np.maximum(1e-5 * sizes, 1e3 * EPS * np.abs(self.x))
            found = self._changes(move, probes=2) / move
            curvature = np.where(known & (found > 0), np.sqrt(curvature * found), curvature)
        # Where f is flatter than a parabola, the probes have measured only their own length.
        once, twice = (self._changes(k * 1e-5 * sizes, probes=2) for k in (1, 2))
        return np.where((twice > 3 * once) & (once > 0), 0.0, curvature), sizes

    def _axes_at_once(self, curvature: Vector, sizes: Vector) -> Lines:
        """Estimate `axes` for many variables, from the gradient and a guess at H's diagonal."""
        x, g, response = self.x, self._gradient, curvature * sizes
        noise = EPS * (np.abs(g) + curvature * np.abs(x))
        # In double precision, even a tiny move changes the gradient by about as much as it should.
        tiny = 1e-12 * np.maximum(np.abs(x), sizes) * (self.guess > 0)
        change, expected = self._changes(tiny, probes=1), curvature * tiny
        odd = (expected > 0) & ((change == 0) | (change > 1e3 * expected))
        if np.count_nonzero(odd) > x.size / 4:
            # Among so many estimates some are far too low, so none may be below the typical one.
            found = self._slope_noise(lambda g: g)
            typical = np.median(shares(found, response)[response > 0]) * response
            noise = np.maximum(noise, 2 * np.maximum(found, typical))
        step = np.maximum(1e-7, shares(1e4 * noise, response) * (response > 0))
        step = np.maximum(step * np.where(sizes > 0, sizes, 1.0), 1e3 * EPS * np.abs(x))
        if 0 < curvature.max() <= FLAT * curvature.min():  # their differences are mostly chance
            curvature = np.full(x.size, np.median(curvature))
        return Lines(step, g, SIGMAS * noise, curvature, np.zeros(x.size))


def _uneven(curvature: Vector) -> bool:
    known = curvature[curvature > 0]
    return known.size < curvature.size or known.max() > UNEVEN * known.min()
