"""The blocks of each form, with no more of the problem than each one needs."""

from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.multisplit.block import Block, blamed, block_name
from blockpar_lab.methods.multisplit.cover import Cover
from blockpar_lab.methods.multisplit.linear_blocks import ColumnBlock, LinearBlock
from blockpar_lab.methods.multisplit.minimum_block import MinimumBlock
from blockpar_lab.methods.multisplit.nonlinear_blocks import (
    Equations,
    FrozenBlock,
    GivenBlock,
    NewtonBlock,
    TermBlock,
    require_equal,
)
from blockpar_lab.methods.multisplit.penalty import Penalty
from blockpar_lab.problems import (
    LeastSquares,
    LinearSystem,
    NonlinearSystem,
    Unconstrained,
    arrays,
)
from blockpar_lab.problems.functions import Function, optional
from blockpar_lab.problems.kinds.nonlinear import with_jacobians
from blockpar_lab.problems.kinds.smooth import Smooth

Options = dict[str, Any]


def _named(cover: Cover) -> list[tuple[str, Indices]]:
    return [(block_name(j, own), own) for j, own in enumerate(cover.sets)]


def _sweeps(options: Options) -> int | None:
    return options["sweeps"] if options["solver"] == "gauss-seidel" else None


def linear(problem: LinearSystem, cover: Cover, options: Options) -> list[Block]:
    A, b, sweeps = problem.A, problem.b, _sweeps(options)
    if options["splittings"] is not None:
        everything, matrices = cover.sets[0], _matrices(options["splittings"], problem.rows)
        return [
            LinearBlock(block_name(j), everything, everything, A, b, M, sweeps)
            for j, M in enumerate(matrices)
        ]
    blocks: list[Block] = []
    for name, own in _named(cover):
        reads = np.union1d(own, (rows := A[own]).indices)
        rows = _narrowed(rows, reads)
        M = rows[:, np.searchsorted(reads, own)]
        blocks.append(LinearBlock(name, reads, own, rows, b[own], M, sweeps))
    return blocks


def _narrowed(rows: Any, columns: Indices) -> Any:
    """rows[:, columns], which has all their entries, in a time that does not depend on n."""
    parts = rows.data, np.searchsorted(columns, rows.indices), rows.indptr
    return type(rows)(parts, shape=(rows.shape[0], columns.size))


def _matrices(given: Any, n: int) -> list[Any]:
    for j, M in enumerate(given):
        if callable(M) or (isinstance(M, tuple | list) and M and len(np.shape(M[0])) == 2):
            raise ValueError(f"splittings[{j}] must be the matrix M alone; N is then M − A.")
    found = [arrays.matrix(f"splittings[{j}]", M, n, "x") for j, M in enumerate(given)]
    for j, M in enumerate(found):
        if M.shape[0] != n:
            raise ValueError(f"Mismatched shapes: splittings[{j}] has shape {M.shape}, not {n, n}.")
    return found


def least_squares(problem: LeastSquares, cover: Cover, options: Options) -> list[Block]:
    A = problem.A.tocsc()
    return [ColumnBlock(name, A, own) for name, own in _named(cover)]


def newton(problem: NonlinearSystem, cover: Cover, options: Options) -> list[Block]:
    parts = _equations(problem, cover, options)
    return [NewtonBlock(name, reads, own, f, _sweeps(options)) for name, reads, own, f in parts]


def frozen(problem: NonlinearSystem, cover: Cover, options: Options) -> list[Block]:
    parts = _equations(problem, cover, options)
    return [
        FrozenBlock(name, reads, own, [f], options["block_tol"]) for name, reads, own, f in parts
    ]


def _start(problem: NonlinearSystem, options: Options, needs: Any = slice(None)) -> Vector | None:
    """What the blocks need to adapt to the scales of x. The plain method does not."""
    return problem.x0[needs] if options["accelerate"] else None


def _equations(
    problem: NonlinearSystem, cover: Cover, options: Options
) -> list[tuple[str, Indices, Indices, Equations]]:
    everything, found = np.arange(problem.rows), []
    for name, own in _named(cover):
        if problem.local is None:
            whole = Equations(problem.f, problem.jac, own, _start(problem, options))
            found.append((name, everything, own, whole))
            continue
        with blamed(name):
            needs, f, jac = problem.local_for(own)
        cost = problem.cost_of(needs.size)
        jacobian = optional("the local jac", jac, (own.size, needs.size), cost)
        part = Function("the local f", f, (own.size,), cost)
        equations = Equations(part, jacobian, start=_start(problem, options, needs))
        found.append((name, needs, own, equations))
    return found


def additive(problem: NonlinearSystem, cover: Cover, options: Options) -> list[Block]:
    everything, whole, blocks = cover.sets[0], Equations(problem.f, None), list[Block]()
    total: Vector = np.zeros(problem.rows)
    for j, term in enumerate(problem.terms or []):
        with blamed(name := block_name(j)):
            total += term[0](problem.x0)
        parts = [whole, Equations(*term, start=_start(problem, options))]
        blocks.append(block := TermBlock(name, everything, everything, parts, options["block_tol"]))
        block.shift = options["shift"]
    require_equal(total, problem.f(problem.x0), "At x0, the sum of the terms", "f")
    return blocks


def general(problem: NonlinearSystem, cover: Cover, options: Options) -> list[Block]:
    everything, whole = cover.sets[0], Equations(problem.f, None)
    given = with_jacobians("splittings", options["splittings"], problem.rows, problem.f.cost)
    return [
        GivenBlock(
            block_name(j),
            everything,
            everything,
            [whole, Equations(*F, start=_start(problem, options))],
            options["block_tol"],
        )
        for j, F in enumerate(given)
    ]


def minimisation(problem: Unconstrained, cover: Cover, options: Options) -> list[Block]:
    everything, blocks = np.arange(problem.rows), list[Block]()
    for name, own in _named(cover):
        needs, f = everything, problem.smooth
        if problem.local is not None:
            with blamed(name):
                needs, value, grad = problem.local_for(own)
            cost, box = problem.cost_of(needs.size), (problem.lower[needs], problem.upper[needs])
            gradient = optional("the local grad", grad, (needs.size,), cost)
            f = Smooth(Function("the local f", value, (), cost), gradient, *box)
        blocks.append(MinimumBlock(name, needs, own, f, options["solver"], options["block_tol"]))
    return blocks


def with_multipliers(cover: Cover, leaning: Indices, n: int) -> Cover:
    """A constraint's multiplier goes wherever the variable goes that it leans on most."""
    sets, weights = [], []
    for own, E in zip(*cover, strict=True):
        constraints = np.flatnonzero(np.isin(leaning, own))
        sets.append(np.append(own, n + constraints))
        weights.append(np.append(E, E[np.searchsorted(own, leaning[constraints])]))
    return Cover(sets, weights)


def penalised(penalty: Penalty, cover: Cover, options: Options) -> list[Block]:
    everything, n = np.arange(penalty.lower.size), penalty.problem.rows
    solving = options["solver"], options["block_tol"]
    return [
        MinimumBlock(block_name(j, own[own < n]), everything, own, penalty, *solving)
        for j, own in enumerate(cover.sets)
    ]
