"""Minimises f over one block, with the others frozen: step (ii) of Algorithm 1."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.fitting import Fit
from blockpar_lab.methods.multisplit.block import Block
from blockpar_lab.methods.multisplit.lagrangian import DifferenceSteps
from blockpar_lab.methods.multisplit.penalty import Penalty
from blockpar_lab.methods.multisplit.search import VALUE_NOISE, LazyPoint
from blockpar_lab.problems.derivatives.objective import Smooth
from blockpar_lab.problems.functions import Function, FunctionError, NotFinite, sizes_of
from blockpar_lab.runtime import Node

MOST_EVALUATIONS = 2000  # in one solve; the next outer iteration goes on from there
PATIENCE = 100  # evaluations with neither a lower value nor a smaller gradient
MEMORY = 5  # pairs of vectors that L-BFGS-B keeps
STAGES, GAIN = 16, 1e-5
STALE = 1e-7  # once the error has fallen by this factor, a fit is out of date
REACH = 1e10  # times the size of x; a block that goes so far is not coming back
# What SciPy's own work is charged as, in flops for each variable and evaluation.
OVERHEAD = {"l-bfgs-b": 8 * MEMORY + 10, "tnc": 40}


class BlockGoal(NamedTuple):
    """Tells the blocks how well to solve, and in which scales."""

    floor: float
    slope: float  # a gradient this small is as good as zero
    curvature: float  # a typical one
    gamma: float = 0.0
    fit: Fit | None = None  # if there is one, the slope and the curvature are in its units
    steps: DifferenceSteps | None = None  # of the differences within a penalty


class _StopSolver(Exception):
    """Ends SciPy's solver, whose own tests know nothing of the sizes."""


class MinimumBlock(Block):
    """Minimises f over its variables, by SciPy or by the user's solver."""

    def __init__(
        self, name: str, reads: Indices, writes: Indices, f: Smooth, solver: Any, block_tol: float
    ) -> None:
        super().__init__(name, reads, writes)
        self._f, self._solver, self._tol = f, solver, block_tol

    def step(self, node: Node, x: Vector, hint: BlockGoal) -> Vector:
        with node.phase("solve block") as work:
            if isinstance(self._f, Penalty):
                self._f.gamma, self._f.lagrangian.steps = hint.gamma, hint.steps
            before, free = self._f.flops(), np.searchsorted(self.reads, self.writes)
            start = LazyPoint(self._f, x, hint.floor, free, hint.fit and hint.fit.part(self.reads))
            search = _BlockSolve(node, start, self._f.lower[free], self._f.upper[free])
            if self.inner_iterations == 0 and not isinstance(self._f, Penalty) and self._f.grad:
                _require_downhill(start, self._f.grad.name)
            if callable(self._solver):
                search.by_user(self._solver)
            else:
                tol = max(self._tol, STALE) if hint.fit else self._tol
                search.by_scipy(self._solver, max(hint.slope, tol * search.error), hint)
                work.flops += OVERHEAD[self._solver] * free.size * search.evaluations
            work.flops += self._f.flops() - before
            self.inner_iterations += search.evaluations
            self.trouble = search.fault
            return search.best.free - start.free


def _require_downhill(start: LazyPoint, name: str) -> None:
    """Refuse a gradient against which f plainly rises: steadily, and by more than rounding."""
    if not start.gradient.any():
        return
    d, sizes = -start.gradient, sizes_of(start.free, start.floor)
    if start.fit:
        d, sizes = d * start.restricted(start.fit.units) ** 2, start.restricted(start.fit.sizes)
    d = 1e-6 * d / np.abs(d / sizes).max()
    with suppress(NotFinite):
        once, twice = (start.at(start.free + k * d).value - start.value for k in (1, 2))
        if once > 1e3 * VALUE_NOISE * abs(start.value) and abs(twice - 2 * once) < 0.01 * once:
            raise FunctionError(f"{name} is not the gradient of f: f rises where it points down.")


class _BlockSolve:
    """Runs one block solve. It remembers the lowest point, whatever becomes of the solver."""

    def __init__(self, node: Node, start: LazyPoint, lower: Vector, upper: Vector) -> None:
        self._node, self._lower, self._upper = node, lower, upper
        self.best = self._latest = start
        self._units: Any = start.restricted(start.fit.units) if start.fit else 1.0
        self._rise = self._lowest = 0.0
        self.evaluations, self.fault = 1, ""
        self.error = self._steepest(start)
        self._records, self._last_record = (start.value, self.error), 0

    @property
    def _spent(self) -> bool:
        return self.evaluations >= min(MOST_EVALUATIONS, self._last_record + PATIENCE)

    def by_scipy(self, method: str, goal: float, hint: BlockGoal) -> None:
        """Run SciPy's solver in stages, as comparing values gains only so many digits at a time."""
        radius, start = np.inf, self.best.free
        for _ in range(STAGES):
            before = self.error
            ran_off = self._distance(start) > REACH * self._size(start)
            if before <= goal or self._spent or ran_off:
                return
            try:
                with suppress(_StopSolver):
                    self._minimise(method, max(goal, GAIN * before), hint, radius)
            except NotFinite as error:  # try again, within a box that leaves that point out
                self.fault, radius = str(error), self._distance(self._tried) / 4
                continue
            if self.error > before / 2 and radius == np.inf:
                return
            radius *= 2

    def _distance(self, y: Vector) -> float:
        return float(np.abs((y - self.best.free) / self._units).max())

    def _size(self, y: Vector) -> float:
        fit = self.best.fit
        sizes = sizes_of(y, self.best.floor) if fit is None else self.best.restricted(fit.sizes)
        return float(np.max(np.maximum(sizes, np.abs(y)) / self._units))

    def _minimise(self, method: str, goal: float, hint: BlockGoal, radius: float) -> None:
        """Run one stage, scaled so the gradient and the likely step are 1, as SciPy expects."""
        centre, slope = self.best.free, self.error
        self._latest, self._rise, self._lowest = self.best, 0.0, 0.0
        size, units = self._size(centre), self._units
        newton_step = slope / hint.curvature if hint.curvature else np.inf
        unit = min(np.inf if hint.fit else size, newton_step, radius)
        if method == "tnc":  # its differences of gradients step 1e-8 units, which must not vanish
            unit = max(unit, 1e-3 * size)

        def scaled(t: Vector) -> tuple[float, Vector]:
            if not np.abs(t).max() * unit < REACH**2 * size:
                raise _StopSolver
            point = self._visit(centre + unit * units * t)
            if self.error <= goal or self._spent:
                raise _StopSolver
            return self._rise / (unit * slope), units * point.gradient / slope

        lower = np.maximum((self._lower - centre) / units, -radius) / unit
        upper = np.minimum((self._upper - centre) / units, radius) / unit
        free = np.isinf(lower).all() and np.isinf(upper).all()
        options = {"ftol": 0.0, "gtol": 0.0, "maxfun": MOST_EVALUATIONS}
        options |= {"xtol": 0.0} if method == "tnc" else {"maxcor": MEMORY}
        bounds = None if free else optimize.Bounds(lower, upper)
        optimize.minimize(
            scaled, np.zeros(centre.size), jac=True, method=method, bounds=bounds, options=options
        )

    def by_user(self, solver: Any) -> None:
        def f(y: Vector) -> float:
            self._visit(np.asarray(y, dtype=float))
            return self._rise

        def call(start: Vector) -> Any:
            bounds = optimize.Bounds(self._lower, self._upper)
            found = solver(f, start, lambda y: self._visit(y).gradient.copy(), bounds)
            return getattr(found, "x", found)

        try:
            self.best = self.best.at(Function("solver", call, self._lower.shape, 0)(self.best.free))
        except FunctionError as error:  # if f is at fault, the solver is not to blame
            cause = error.__cause__
            raise (cause if isinstance(cause, FunctionError) else error) from None

    def _visit(self, y: Vector) -> LazyPoint:
        """Evaluate f at y. Heights are measured from the lowest point, to keep their digits."""
        if np.array_equal(y, self._latest.free):
            return self._latest
        self._node.checkpoint()
        self.evaluations, self._tried = self.evaluations + 1, y
        point = self.best.at(y)
        rise, error = self.best.rise(point), self._steepest(point)
        self._latest, self._rise = point, self._lowest + rise
        if point.value < self._records[0] or error < self._records[1]:
            self._records = min(point.value, self._records[0]), min(error, self._records[1])
            self._last_record = self.evaluations
        if rise <= 0:
            self.best, self._lowest, self.error = point, self._rise, error
        return point

    def _steepest(self, point: LazyPoint) -> float:
        """Return the largest slope that no bound holds back."""
        slopes = np.abs(point.gradient)
        if point.fit:
            slopes = self._units * np.maximum(slopes - point.restricted(point.fit.slope_error), 0.0)
        if not point.f.bounded:
            return float(slopes.max())
        stopped = point.free == np.where(point.gradient > 0, self._lower, self._upper)
        return float(slopes[~stopped].max(initial=0.0))
