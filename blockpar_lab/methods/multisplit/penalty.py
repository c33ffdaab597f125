"""The exact penalty (11), which leaves only the bounds u ≥ 0.

P(x, u) = −L + (γ/2)‖∇ₓL‖², with L = f + uᵀg. If γ > 1 / λmin(∇ₓₓL), its minima are the
Kuhn–Tucker points of the problem.
"""

from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems import Constrained
from blockpar_lab.problems.functions import flops_of, size_floor, sizes_of
from blockpar_lab.problems.smooth import Smooth

STEP = 1e-4  # for second derivatives: the fourth root of the rounding error
LANCZOS_STEPS = 60
FLAT = 1e-6  # a curvature below this share of the largest cannot be told from zero


class Penalty(Smooth):
    """P as a function of z = (x, u / units). The units make a multiplier act like a variable."""

    def __init__(self, problem: Constrained, units: Vector) -> None:
        self.problem, self.units, self.gamma = problem, units, 0.0
        self.lower = np.append(np.full(problem.rows, -np.inf), np.zeros(units.size))
        self.upper = np.full(self.lower.size, np.inf)

    def split(self, z: Vector) -> tuple[Vector, Vector]:
        return z[: self.problem.rows], z[self.problem.rows :] * self.units

    def value(self, x: Vector, floor: float) -> float:
        (x, u), problem = self.split(x), self.problem
        slope = problem.slope(x, u, floor)
        return float(self.gamma / 2 * (slope @ slope) - problem.f(x) - u @ problem.g(x))

    def gradient(self, x: Vector, floor: float, among: Indices | None = None) -> Vector:
        (x, u), problem = self.split(x), self.problem
        slope = problem.slope(x, u, floor)
        by_x = self.gamma * _hessian_times(problem, x, u, slope, floor) - slope
        by_u = self.gamma * (problem.jacobian(x, floor) @ slope) - problem.g(x)
        whole = np.append(by_x, by_u * self.units)
        return whole if among is None else whole[among]

    def flops(self) -> float:
        return flops_of(self.problem.f, self.problem.grad, self.problem.g, self.problem.jac)


def _hessian_times(problem: Constrained, x: Vector, u: Vector, v: Vector, floor: float) -> Vector:
    """∇ₓₓL v, by central differences of ∇ₓL."""
    if not v.any():
        return v
    h = STEP / np.abs(v / sizes_of(x, floor)).max()
    return (problem.slope(x + h * v, u, floor) - problem.slope(x - h * v, u, floor)) / (2 * h)


def least_curvature(problem: Constrained, x: Vector, u: Vector) -> float:
    """λmin(∇ₓₓL) by the Lanczos process, which errs on the high side; 0 unless it is positive."""
    floor, v = size_floor(x, problem.x0), np.random.default_rng(0).normal(size=x.size)
    basis: list[Vector] = []
    diagonal, beside = [], [float(linalg.norm(v))]
    while len(basis) < min(LANCZOS_STEPS, x.size):
        basis.append(v / beside[-1])
        v = _hessian_times(problem, x, u, basis[-1], floor)
        diagonal.append(v @ basis[-1])
        for earlier in basis:
            v = v - (v @ earlier) * earlier
        beside.append(float(linalg.norm(v)))
        if beside[-1] <= FLAT * np.abs(diagonal).max():
            break
    values = linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    size, noise = sizes_of(x, floor).max(), 0.0
    if not (problem.grad and problem.jac):  # differences of differences bend even a plane a little
        terms = np.abs(problem.slope(x, 0 * u, floor)).sum() * size + abs(problem.f(x))
        noise = terms / size**2
    return float(values[0]) if values[0] > FLAT * max(np.abs(values).max(), noise) else 0.0


def penalty_start(problem: Constrained) -> tuple[Vector, Vector, float, Indices]:
    """The units of u, the first z, λmin there, and the variable that each constraint leans on."""
    x, m = problem.x0, problem.constraints
    floor = size_floor(x, x)
    J = sparse.csr_array(abs(problem.jacobian(x, floor)))
    lengths = np.sqrt(J.power(2).sum(axis=1))
    lengths = np.where(lengths > 0, lengths, lengths.max() or 1.0)
    u = np.zeros(m)
    if not (curvature := least_curvature(problem, x, u)):  # then the constraints must bend L
        u = (linalg.norm(problem.slope(x, u, floor)) or 1.0) / lengths
        curvature = least_curvature(problem, x, u)
    if not curvature:
        raise ValueError(
            "The exact penalty needs a Lagrangian that curves upwards in every direction, and at "
            "x0 this one does not. Start nearer to a solution. For an LP, use LinearProgram."
        )
    if u.any():  # P has no floor at u = 0, so start in the valley where ∇ₓL is zero
        H = LinearOperator(
            (x.size,) * 2, partial(_hessian_times, problem, x, u, floor=floor), dtype=float
        )
        x = x - cg(H, problem.slope(x, u, floor), rtol=1e-3, maxiter=LANCZOS_STEPS)[0]
    units = curvature / lengths
    return units, np.append(x, u / units), curvature, np.ravel(J.argmax(axis=1))
