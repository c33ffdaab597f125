"""Applies iterative refinement to a linear multisplitting, once its quick test is no guide.

When the quick test passes, the problem's own check is asked. If that refutes x, the same
multisplitting is run on the error of x, from a residual in twice the working precision. In exact
arithmetic a plain iteration would have had the same iterates.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.progress import Ending
from blockpar_lab.methods.multisplit.master import MultisplitMaster, StepWatch
from blockpar_lab.methods.run import Status

MOST_FAILURES = 4  # passes in a row that do not halve the error
DEEPEST = 1e-15


class RefiningMaster(MultisplitMaster):
    """Makes a first pass with `iterate`, and then corrects x until the check accepts it."""

    @abstractmethod
    def corrections(self) -> Iterator[Vector]:
        """Make one more pass. Each iteration moves `self.x`, and yields the blocks' scaled step."""

    def iterate_to_end(self) -> Ending:
        first = self.iterate()
        # Steps also grow where the solution does, and mixing in better units may still find it.
        diverged = first if first and first.status == Status.DIVERGED else None
        if first and first.status != Status.STALLED and not (diverged and self.options.accelerate):
            return first
        best, least, failures = self.x, np.inf, 0
        while np.isfinite(self.x).all():
            error = self._checked()
            failures = 0 if error < least / 2 else failures + 1
            if error <= least:
                best, least = self.x, error
            if ending := self._report(error):
                return ending
            if failures >= MOST_FAILURES:
                break
            self.team.recall()
            # A pass that has failed may have stopped before it reached the slow part of the error.
            goal = np.clip(self.options.tol / error / 10, 1e-8, 0.03) * 1e-4**failures
            if ending := self._refine(error, max(goal, DEEPEST)):
                if ending.status != Status.STALLED:
                    return ending
                failures += 1
        self.x = best
        return diverged or self.stalled()

    def _refine(self, error: float, goal: float) -> Ending | None:
        """Iterate until the step has shrunk by the factor `goal`. The history gets an estimate."""
        watch, first, start = StepWatch(self.options.blocks), 0.0, self.x
        for count, d in enumerate(self.corrections(), 1):
            size = float(linalg.norm(d, check_finite=False))
            if not (np.isfinite(size) and np.isfinite(self.x).all()):
                self.x = start
                return self.stalled()
            if size <= goal * (first := first or size):
                break
            if count & (count - 1) == 0 and self._checked() <= self.options.tol:
                break  # rounding can keep the step from shrinking, so ask ever more seldom
            if watch.verdict(d):
                return self.stalled()
            if ending := self._report(max(error * min(size / first, 1), 2 * self.options.tol)):
                return ending
        return None

    def _may_be_solved(self, quick_error: float) -> bool:
        tol = self.options.tol
        return quick_error <= tol or (self.at_warm_start and self._checked() <= tol)

    def _checked(self) -> float:
        """Return the score of x in the problem's check, which is off the clock."""
        return float(self.problem.optimality(self.x).residual)

    def _report(self, error: float) -> Ending | None:
        r = self.problem.b - self.problem.A @ self.x
        return self.report(error, r @ r / 2)
