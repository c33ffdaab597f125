"""What sor adds for an LP whose solution lies far from the origin."""

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.dual import dot, inverse
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.least_norm import FIRST_TARGET, LeastNormReferee, usual
from blockpar_lab.methods.sor.referee import Orders, Progress
from blockpar_lab.problems.checks.certificates import GLARING
from blockpar_lab.problems.checks.conditions import TOUCHING
from blockpar_lab.problems.derivatives.sizes import EPS
from blockpar_lab.problems.products import powered
from blockpar_lab.runtime import Work

MOST_CENTRES = 4
SLOW = 512  # iterations for one ε
FAR = 1e2  # times as far from the centre as x is from the limits


class RecentringReferee(LeastNormReferee):
    """Gives up the least norm where that is the only way to an answer."""

    _centres = 0

    def review(self, step: Vector, progress: Progress, work: Work) -> Orders | None:
        orders, x = super().review(step, progress, work), self.notes.x(self.notes.v)
        stalled = self.notes.ending is not None and self.notes.ending[0] == Status.STALLED
        crawling = orders is not None and not orders.fresh and progress.age >= SLOW
        if stalled or (crawling and self._is_far(x)):
            solved = self.answer(self.notes.z, self.notes).residual <= self._tol
            return orders if solved else self._recentre(x) or orders
        return orders

    def _when_solved(self, x: Vector, z: Vector, progress: Progress, work: Work) -> Orders | None:
        """Far from the origin, eight digits can still miss a limit glaringly. Gain some more."""
        whole = self._whole
        r = whole.A @ x - whole.b
        misses = np.where(whole.signed, r, np.abs(r))
        if (worst := misses.max(initial=0.0)) <= GLARING:
            return None
        target = max(progress.error * GLARING / (10 * worst), 100 * EPS)
        if target <= progress.error / 2:
            self._target = self._enough = target
            return self._go_on(z, progress, work)
        # The nodes see no error that is left. If x is off the limit, a huge variable hides that.
        hidden = (misses > GLARING) & (self._distances(x) > 0)
        return self._recentre(x) if hidden.any() else None

    def _is_far(self, x: Vector) -> bool:
        """Whether, seen from the centre, all limits that matter pass close by x."""
        offset = self._largest(self.notes.v) / self.notes.epsilon
        distances = self._distances(x)
        return bool(offset > FAR * distances[distances < FAR * offset].max(initial=0.0) > 0)

    def _distances(self, x: Vector) -> Vector:
        """From x to each limit, or 0 where x is on it."""
        whole = self._whole
        slack = np.abs(whole.b - whole.A @ x)
        slack *= slack > TOUCHING * (powered(whole.A, 1) @ np.abs(x))
        return slack * inverse(np.sqrt(whole.diagonal))

    def _recentre(self, x: Vector) -> Orders | None:
        """Start again, and charge for the distance from x, as a proximal point method does.

        Far from the origin, ε must be so small that SOR crawls or rounding takes over.
        """
        notes, whole = self.notes, self._whole
        if self._centres == MOST_CENTRES:
            return None
        self._centres += 1
        notes.ending, notes.centre, notes.first_stage = None, x, len(notes.stages)
        notes.z, notes.v, self._b = whole.first, whole.start, whole.b - whole.A @ x
        self._reach = usual(self._distances(x), np.max) or self._reach
        sizes = np.abs(x) / self._unit
        blur = 100 * EPS * usual(sizes, np.max) / self._reach  # of the limits, seen from x
        self._enough = max(self._tol / 4, blur)
        self._target = max(FIRST_TARGET, self._enough)
        self._choose((self._cost or 1.0) / self._reach)
        return self._orders(fresh=True)

    def objective(self, total: float, f: float) -> float:
        centre = self.notes.centre
        return super().objective(total, f) + (0 if centre is None else dot(self._problem.c, centre))
