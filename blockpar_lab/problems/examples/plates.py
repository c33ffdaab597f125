"""Heat in a square plate whose edge is kept at zero: the Poisson and Bratu problems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab._validate import finite_number, whole_number
from blockpar_lab.problems.kinds.equations import LinearSystem
from blockpar_lab.problems.kinds.nonlinear import NonlinearSystem
from blockpar_lab.problems.kinds.unknowns import Local, Unknowns
from blockpar_lab.problems.replacing import Arguments, recast


class Gridded(Unknowns):
    """The variables are the cells of a square, line by line."""

    quantity: str

    def image(self, x: ArrayLike) -> Vector:
        side = round(self.rows**0.5)
        return self._point(x).reshape(side, side)

    def _rebuilt(self, cls: type, changes: Arguments) -> Any:
        """With another number of variables, it is no longer this grid."""
        new = super()._rebuilt(cls, changes)
        plain = next(base for base in cls.__mro__ if not issubclass(base, Gridded))
        return new if new.rows == self.rows else recast(new, plain)


class Poisson(Gridded, LinearSystem):
    quantity = "temperature"


class Bratu(Gridded, NonlinearSystem):
    quantity = "temperature"


def poisson(size: int = 48, wind: float = 0.0, *, seed: int = 0) -> Poisson:
    """Make the linear system of a hot plate: −Δu + wind · ∂u/∂x = the heat of three heaters.

    size  the points along each side, at least 2; there are size² variables
    wind  the speed of a wind along x, which makes A unsymmetric
    seed  of the heaters' places

    Returns a `LinearSystem`. Raises `ValueError` if an argument is out of range.

    >>> poisson(8)
    <Poisson poisson: 64 variables, 64 equations, 288 nonzeros>
    """
    across, down = _second_differences(size)
    h, wind = 1 / (size + 1), finite_number("wind", wind)
    upwind = sparse.eye_array(size) - sparse.eye_array(size, k=-1 if wind > 0 else 1)
    A = across + down + abs(wind) / h * sparse.kron(sparse.eye_array(size), upwind)
    y, x = h * (1 + np.indices((size, size)).reshape(2, -1))
    heaters = np.random.default_rng(whole_number("seed", seed, least=0)).uniform(0.2, 0.8, (3, 2))
    b = sum(100 * np.exp(-((x - at[0]) ** 2 + (y - at[1]) ** 2) / 0.01) for at in heaters)
    return Poisson(A, b, name="poisson", row_blocks=strips(size))


@dataclass(frozen=True)
class _Reaction:
    """Some rows of Lu − strength · eᵘ. Row i has its unknown in column `diagonal[i]`."""

    L: sparse.csr_array
    strength: float
    diagonal: Indices

    def f(self, u: Vector) -> Vector:
        return self.L @ u - self.strength * np.exp(u[self.diagonal])

    def jac(self, u: Vector) -> Any:
        columns = self.diagonal
        heat = self.strength * np.exp(u[columns]), columns, np.arange(columns.size + 1)
        return self.L - sparse.csr_array(heat, shape=self.L.shape)

    def local(self, block: Indices) -> Local:
        rows = self.L[block]
        needs = np.unique(rows.indices)
        part = _Reaction(rows[:, needs], self.strength, np.searchsorted(needs, block))
        return Local(needs, part.f, part.jac)


def bratu(size: int = 32, strength: float = 6.0, *, seed: int = 0) -> Bratu:
    """Make Bratu's nonlinear system −Δu = strength · eᵘ, of a reaction that heat speeds up.

    Its two `terms` are the directions across and down, with half of the reaction each.

    size      the points along each side, at least 2; there are size² variables
    strength  of the reaction; past about 6.81 there is no solution
    seed      changes nothing, as nothing here is random

    Returns a `NonlinearSystem`. Raises `ValueError` if the size is too small, or if the strength is
    not finite.

    >>> bratu(8)
    <Bratu bratu: 64 variables>
    """
    across, down = _second_differences(size)
    strength, cells = finite_number("strength", strength), np.arange(size**2)
    whole = _Reaction(across + down, strength, cells)
    halves = [_Reaction(L, strength / 2, cells) for L in (across, down)]
    return Bratu(
        whole.f,
        np.zeros(cells.size),
        whole.jac,
        local=whole.local,
        terms=[(half.f, half.jac) for half in halves],
        cost=30 * cells.size,  # an exponential counts as 20 flops
        name="bratu",
        row_blocks=strips(size),
    )


def strips(size: int) -> Indices:
    """Label the cells of a square grid as four blocks of whole lines."""
    return np.repeat(np.arange(size) * 4 // size, size)


def _second_differences(size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    one = sparse.eye_array(whole_number("size", size, least=2))
    line = (size + 1) ** 2 * (2 * one - sparse.eye_array(size, k=1) - sparse.eye_array(size, k=-1))
    return sparse.kron(one, line, format="csr"), sparse.kron(line, one, format="csr")
