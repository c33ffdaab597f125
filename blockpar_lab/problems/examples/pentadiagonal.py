"""A quadratic with five diagonals, of the kind that the multisplitting paper was tested on.

The paper's own matrix is lost in our copy, so this one is ours.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab._validate import finite_number, whole_number
from blockpar_lab.problems.arrays import frozen, matrix, vector
from blockpar_lab.problems.kinds.constrained import Constrained
from blockpar_lab.problems.kinds.smooth import Unconstrained
from blockpar_lab.problems.kinds.unknowns import Local
from blockpar_lab.problems.replacing import Arguments, recast, refuse_both

FLOPS = 12  # of f or of its gradient, for each variable
WIDEST = 6.25  # the largest value of 4 − 2 cos θ − 2 cos 2θ, which bounds the eigenvalues


@dataclass(frozen=True)
class _Band:
    """½xᵀAx − bᵀx, where a row of A is (−1, −1, diagonal, −1, −1)."""

    diagonal: float
    b: Vector

    def times(self, x: Vector) -> Vector:
        return np.convolve(x, [-1.0, -1.0, self.diagonal, -1.0, -1.0])[2:-2]

    def f(self, x: Vector) -> float:
        return float(x @ (self.times(x) / 2 - self.b))

    def grad(self, x: Vector) -> Vector:
        return self.times(x) - self.b

    def local(self, block: Indices) -> Local:
        """The same quadratic, on the block and two neighbours at each end."""
        needs = np.arange(max(block[0] - 2, 0), min(block[-1] + 3, self.b.size))
        window = _Band(self.diagonal, self.b[needs])
        return Local(needs, window.f, window.grad)

    def matrix(self) -> sparse.csr_array:
        n, row = self.b.size, [-1.0, -1.0, self.diagonal, -1.0, -1.0]
        return sparse.diags_array(row, offsets=range(-2, 3), shape=(n, n), format="csr")


class _Quadratic:
    _band: _Band

    @property
    def A(self) -> sparse.csr_array:
        return self._band.matrix()

    @property
    def b(self) -> Vector:
        return self._band.b

    def _with_band(self, changes: Arguments, *functions: str) -> tuple[_Band, Arguments]:
        """Return the new quadratic, and the changes with its `functions` in place of b."""
        refuse_both(changes, ["b"], ["f"])
        if "b" not in changes:
            return self._band, changes
        band = _Band(self._band.diagonal, vector("b", changes["b"], self.b.size, "variable"))
        others = {name: value for name, value in changes.items() if name != "b"}
        return band, {name: getattr(band, name) for name in functions} | others


class Pentadiagonal(_Quadratic, Unconstrained):
    """Minimise ½xᵀAx − bᵀx."""

    _shorthands = ("b",)

    def _rebuilt(self, cls: type, changes: Arguments) -> Any:
        band, spelt_out = self._with_band(changes, "f", "grad", "local")
        new = super()._rebuilt(Unconstrained, spelt_out)
        return new if "f" in changes else recast(new, cls, _band=band)


class ConstrainedPentadiagonal(_Quadratic, Constrained):
    """Minimise ½xᵀAx − bᵀx with Gx ≤ h."""

    G: Vector
    h: Vector
    _shorthands = ("b", "G", "h")

    def _rebuilt(self, cls: type, changes: Arguments) -> Any:
        refuse_both(changes, ("G", "h"), ["g"])
        band, spelt_out = self._with_band(changes, "f", "grad")
        G = (
            frozen(matrix("G", changes["G"], self.rows, "x").toarray())
            if "G" in changes
            else self.G
        )
        h = vector("h", changes.get("h", self.h), len(G), "row of G")
        if changes.keys() & {"G", "h"}:
            others = {name: spelt_out[name] for name in spelt_out.keys() - {"G", "h"}}
            spelt_out = {"g": partial(_excess, G, h), "jac": partial(_constant, G)} | others
        new = super()._rebuilt(Constrained, spelt_out)
        return new if changes.keys() & {"f", "g"} else recast(new, cls, _band=band, G=G, h=h)


def pentadiagonal(
    size: int = 16_384, condition: float = 10.0, *, bounds: Any = (None, None), seed: int = 0
) -> Pentadiagonal:
    """Make the problem of minimising ½xᵀAx − bᵀx, where A has five diagonals.

    size       the number of variables, at least 3
    condition  a bound above 1 on the condition number of A, which is reached as the size grows
    bounds     one (lower, upper) pair, or a pair for each variable, with None for no bound
    seed       of the random b

    Returns an `Unconstrained` that also has `A` and `b`. Raises `ValueError` if an argument is out
    of range.

    >>> pentadiagonal(100)
    <Pentadiagonal pentadiagonal: 100 variables>
    """
    band, shared = _ingredients(size, condition, seed)
    problem = Pentadiagonal(
        band.f, **shared, bounds=bounds, local=band.local, cost=FLOPS * size, name="pentadiagonal"
    )
    problem._band = band
    return problem


def constrained_pentadiagonal(
    size: int = 128, condition: float = 4.0, *, seed: int = 0
) -> ConstrainedPentadiagonal:
    """Make the quadratic of `pentadiagonal` with constraints Gx ≤ h, about a third of them active.

    G is a full square matrix, as in the paper: the identity, plus random entries of up to 1 / size.

    size       the number of variables and of constraints, at least 3
    condition  a bound above 1 on the condition number of A
    seed       of the random b, G and h

    Returns a `Constrained` that also has `A`, `b`, `G` and `h`. Raises `ValueError` if an argument
    is out of range.
    """
    band, shared = _ingredients(size, condition, seed)
    random = np.random.default_rng([seed, 1])
    G = frozen(np.eye(size) + random.uniform(0, 1 / size, (size, size)))
    h = frozen(random.uniform(0, 0.4 / band.diagonal, size))
    problem = ConstrainedPentadiagonal(
        band.f,
        partial(_excess, G, h),
        **shared,
        jac=partial(_constant, G),
        cost=FLOPS * size / 2 + size**2,  # the mean of f and g
        name="constrained",
    )
    problem._band, problem.G, problem.h = band, G, h
    return problem


def _ingredients(size: int, condition: float, seed: int) -> tuple[_Band, dict[str, Any]]:
    n = whole_number("size", size, least=3)
    if finite_number("condition", condition) <= 1:
        raise ValueError(f"condition must be greater than 1; got {condition!r}.")
    b = np.random.default_rng(whole_number("seed", seed, least=0)).uniform(-1, 1, n)
    band = _Band(4 + WIDEST / (condition - 1), frozen(b))
    return band, {"x0": np.zeros(n), "grad": band.grad, "row_blocks": np.arange(n) * 4 // n}


def _excess(G: Vector, h: Vector, x: Vector) -> Vector:
    return G @ x - h


def _constant(G: Vector, x: Vector) -> Vector:
    return G
