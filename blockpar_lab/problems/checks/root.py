"""Whether there is a root near x. A small f(x) does not prove it, so the check goes and looks.

It follows Newton's method from x until f is lost in its own noise. The error of x is then its
distance from that point, variable by variable. If no such point is reached, x is refuted.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from blockpar_lab._types import Mask, Vector
from blockpar_lab.problems.algebra.least_squares import Pseudoinverse, Rank, rank_seen
from blockpar_lab.problems.algebra.lu import LU
from blockpar_lab.problems.algebra.ordering import TooLarge
from blockpar_lab.problems.algebra.scaling import balance, over, scaled
from blockpar_lab.problems.checks.forward_error import (
    KRYLOV_STEPS,
    Misfit,
    budget,
    on_residual_scale,
    room,
    worst_share,
)
from blockpar_lab.problems.derivatives.noise import bisection, noise_level
from blockpar_lab.problems.derivatives.sizes import EPS, nominal_sizes, probe_sizes, proven_sizes
from blockpar_lab.problems.derivatives.stencils import SIGMAS, Probe
from blockpar_lab.problems.functions import FunctionError, shares

# At a point with this value of f: the Jacobian J, and bounds on the errors of |J| · probe_sizes.
Jacobian = Callable[[Vector, Vector], tuple[sparse.csr_array, Vector]]

MOST_JACOBIANS, MOST_COLUMNS = 40, 2000  # the second limits the first in a large system
CHORD_STEPS = 12  # with each Jacobian
SETTLED = 1e-13  # a relative Newton step that counts as none
MOST_HIDDEN = 1e-3  # the relative error of x that noise may hide, whatever the tolerance
DAMPING = 1e-7  # of the Newton step where the Jacobian may be singular


class Linearisation:
    """f near a point z: its noise, its Jacobian, and the solver of Newton's equations."""

    def __init__(self, f: Probe, jacobian: Jacobian, z: Vector, value: Vector, x0: Vector) -> None:
        self._sizes = probe_sizes(z, x0)
        J, errors = jacobian(z, value)
        self.magnitudes, self._J = abs(J), J
        rounding = EPS * (self.magnitudes @ np.abs(z))
        self.noise = SIGMAS * (noise_level(f, z, value, self._sizes) + rounding)
        self._rows, self._columns = balance(J)
        self.is_direct = True  # if not, J is too large to factorise, and steps are rough
        self._solve, self.is_regular = self._factorise(scaled(J, self._rows, self._columns))
        if self.is_regular and worst_share(self._response(errors), self._sizes)[0] > 0.1:
            self._solve, self.is_regular = self._damped(scaled(J, self._rows, self._columns)), False

    def step(self, value: Vector) -> Vector:
        return -self._columns * self._solve(self._rows * value)

    @cached_property
    def blur(self) -> Vector:
        """How far the noise can move the root."""
        return self._response(self.noise) if self.is_regular else np.zeros(self.noise.size)

    def _response(self, changes: Vector) -> Vector:
        samples = changes * np.random.default_rng(0).uniform(-1.5, 1.5, (4, changes.size))
        return np.asarray(np.abs([self.step(sample) for sample in samples]).max(axis=0))

    def _factorise(self, J: sparse.csr_array) -> tuple[Callable[[Vector], Vector], bool]:
        try:
            lu = LU(J, budget(J))
        except TooLarge:
            self.is_direct = False
            return partial(_by_krylov_steps, J), False
        if lu.least_pivot and rank_seen(J, lu.solve, np.ones(J.shape[0])) == Rank.FULL:
            return lu.solve, True
        return self._damped(J), False

    def _damped(self, J: sparse.csr_array) -> Callable[[Vector], Vector]:
        """The Levenberg–Marquardt step, which does not run along a null vector."""
        n = J.shape[0]
        with suppress(TooLarge):
            stacked = sparse.vstack([J, DAMPING * sparse.eye_array(n)], format="csr")
            inverse = Pseudoinverse(stacked, budget(J), qr_flops=1e9)
            return lambda r: inverse.solve(np.append(r, np.zeros(n)))
        self.is_direct = False
        return partial(_by_krylov_steps, J)


def _by_krylov_steps(J: sparse.csr_array, r: Vector) -> Vector:
    size = np.abs(r).max() or 1.0
    return np.asarray(size * lsqr(J, r / size, atol=0, btol=1e-6, iter_lim=KRYLOV_STEPS)[0])


class RootCheck:
    """The check of one x, at which f has this value."""

    def __init__(self, f: Probe, jacobian: Jacobian, x0: Vector, x: Vector, value: Vector) -> None:
        self._f, self._jacobian, self._x0, self._x = f, jacobian, x0, x
        self._z, self._value = x, value

    def finding(self, sizes: Vector) -> Misfit:
        """Return the error of x, which includes the quick test against `sizes`, less noise."""
        value = np.abs(self._value)
        try:
            for _ in range(np.clip(MOST_COLUMNS // self._x.size, 4, MOST_JACOBIANS)):
                self._near = Linearisation(self._f, self._jacobian, self._z, self._value, self._x0)
                if self._near.is_direct:
                    moved = self._descend()
                else:  # one rough step is all that can be afforded, and the quick test must do
                    self._z = self._z + self._near.step(self._value)
                if not self._near.is_direct or self._is_root():
                    error, reason = max(self._distance(), self._hidden(), self._asymptote())
                    terms = self._near.magnitudes @ proven_sizes(self._z, self._x0)
                    sizes = np.maximum(sizes, terms)
                    quick = shares(np.maximum(value - 2 * self._near.noise, 0.0), sizes).max()
                    return Misfit(max(error, float(quick)), reason)
                if not moved:
                    break
        except FunctionError as error:
            return Misfit(1.0, f"f cannot be differentiated near x: {error}")
        i = worst_share(self._value, self._near.noise)[1]
        return Misfit(
            1.0,
            f"Newton's method finds no root near x: equation {i} stays at {self._value[i]:.2g}. "
            "There may be none. If there is, try another x0, and check jac.",
        )

    def _rooms(self) -> Vector:
        """How large each variable could be before it outweighed the others in an equation."""
        terms = self._near.magnitudes @ np.where(self._is_zero(), 0.0, np.abs(self._z))
        return room(self._near.magnitudes, terms, terms > 0)

    def _is_zero(self) -> Mask:
        return np.abs(self._z) <= self._near.blur

    def _is_root(self) -> bool:
        near, value = self._near, self._value
        if np.all(np.abs(value) <= near.noise):
            return True
        step, sizes = near.step(value), proven_sizes(self._z, self._x0)
        slack = near.magnitudes @ (allowed := SETTLED * (sizes + 1e-3 * self._rooms()) + near.blur)
        return bool(np.all(np.abs(step) <= allowed) and np.all(np.abs(value) <= near.noise + slack))

    def _descend(self) -> bool:
        """Take Newton steps with one Jacobian while f shrinks fast. Return whether x moved."""
        near, start = self._near, self._z
        weights = over(near.magnitudes @ (np.abs(start) + np.abs(near.step(self._value))))

        def merit(value: Vector) -> float:
            beyond = np.maximum(np.abs(value) - near.noise, 0.0)
            return float(np.nan_to_num((weights * beyond).max(), nan=np.inf))

        for _ in range(CHORD_STEPS):
            if not (before := merit(self._value)):
                break
            step = near.step(self._value)
            z, value = min(self._trials(step, (1,)), key=lambda trial: merit(trial[1]))
            if merit(value) > before / 10:  # a multiple root needs a multiple of the step
                trials = self._trials(step, (1, 2, 3, 4, 0.5, 0.1))
                z, value = min(trials, key=lambda trial: merit(trial[1]))
            if merit(value) >= 0.99 * before:
                break
            # The noise of f shrinks with the variables, so it is measured anew after a leap.
            leap = np.any((np.abs(z) < 1e-3 * np.abs(start)) & (np.abs(start) > near.blur))
            self._z, self._value = z, value
            if leap:
                self._near = Linearisation(self._f, self._jacobian, z, value, self._x0)
            if leap or merit(value) > before / 2:
                break
        return self._z is not start

    def _trials(self, step: Vector, lengths: tuple[float, ...]) -> Iterator[tuple[Vector, Vector]]:
        """Yield points along the step, with f. The first has exact zeros where the step nears 0."""
        z = self._z
        vanishing = (np.sign(z) != np.sign(step)) & (np.abs(z) < 20 * np.abs(step))
        if vanishing.any():
            yield (point := np.where(vanishing, 0.0, z + step)), self._f(point)
        for t in lengths:
            yield z + t * step, self._f(z + t * step)

    def _distance(self) -> Misfit:
        z, rooms = self._z, self._rooms()
        zero = np.where(rooms > 0, 1e-3 * rooms, nominal_sizes(z, self._x0))
        sizes = np.where(self._is_zero(), zero, proven_sizes(z, self._x0) + 1e-9 * rooms)
        share, j = worst_share(np.maximum(np.abs(self._x - z) - self._near.blur, 0.0), sizes)
        return Misfit(
            on_residual_scale(share),
            f"Newton's method would still change variable {j} by {z[j] - self._x[j]:.2g}. "
            "Start again from x, or use fewer blocks.",
        )

    def _hidden(self) -> Misfit:
        near, nominal = self._near, nominal_sizes(self._z, self._x0)
        if near.is_regular:
            sizes = np.maximum(np.abs(self._z), self._rooms() / 10)
            share, j = worst_share(near.blur, np.where(self._is_zero(), sizes + nominal, sizes))
            reason = (
                f"The noise in f could hide a relative error of {share:.1g} in variable {j}. "
                "Compute f more precisely, or take any large constant out of it."
            )
        else:
            # Far out along a null vector, rounding grows until it hides any contradiction.
            start = near.magnitudes @ np.minimum(np.abs(self._x0), 1)
            scales = np.fmax(np.abs(self._f(self._x0)), start)
            scales = np.where(scales > 0, scales, near.magnitudes @ np.minimum(nominal, 1))
            unseen = np.maximum(near.noise, np.abs(self._value))
            share, i = worst_share(np.where(scales > 0, unseen, 0.0), scales)
            share *= 10
            reason = (
                f"The Jacobian is singular or nearly so, and at this x rounding hides whether "
                f"equation {i} holds. There may be no solution."
            )
        return Misfit(float(share > MOST_HIDDEN), reason)

    def _asymptote(self) -> Misfit:
        """Refuse a root that is only rounding, as exp(−x) and tanh(x) − 1 have far out.

        On the way back to x0 such a function leaves zero by a jump, and max(0, x) does not.
        """
        back, start = self._x0 - self._z, np.abs(self._f(self._x0))
        flat = (self._value == 0) & (self._near.magnitudes @ np.abs(back) < 1e-6 * start)

        def is_zero(i: int, t: float) -> bool:
            return bool(self._f(self._z + t * back)[i] == 0)

        for i in np.flatnonzero(flat)[:3]:
            zero, beyond = bisection(partial(is_zero, i), 1.0, 24)
            first, second = (self._f(self._z + t * back)[i] for t in (beyond, beyond + 1e-5))
            if zero > 1e-3 and abs(second) < 2 * abs(first):
                return Misfit(1.0, f"Equation {i} is zero only by rounding. There may be no root.")
        return Misfit(0.0, "")
