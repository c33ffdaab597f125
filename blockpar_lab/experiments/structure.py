"""Where the nonzeros of A and of M lie, and which of them tie blocks together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Mask
from blockpar_lab._validate import whole_number
from blockpar_lab.experiments.variables import VariableBlocks, variable_blocks
from blockpar_lab.methods.common.strips import Entries, entries, product_strips
from blockpar_lab.partition import partition_rows
from blockpar_lab.problems import (
    LCP,
    ByVariables,
    Constrained,
    LeastSquares,
    LinearSystem,
    NonlinearSystem,
    Problem,
    require_problem,
)
from blockpar_lab.problems.unknowns import Nonlinear

CELLS = 256  # along each side of a pattern
READS = ("", "reads")  # the symbols where there is no matrix


@dataclass(frozen=True, eq=False)
class Pattern:
    """The nonzeros of a matrix, counted in a grid. A small matrix has a cell for each entry."""

    shape: tuple[int, int]
    inside: Indices
    coupling: Indices

    @property
    def nonzeros(self) -> int:
        return int(self.inside.sum() + self.coupling.sum())

    @property
    def coupling_share(self) -> float:
        return int(self.coupling.sum()) / max(self.nonzeros, 1)


@dataclass(frozen=True, eq=False)
class Structure:
    """A and M with their rows sorted by block. Bounds on variables are not shown.

    An entry of A couples if an earlier block uses its column too. An entry of M couples if its row
    and its column belong to different blocks.

    Where variables are cut into blocks, M is the square matrix whose diagonal blocks are solved,
    and A, if there is one, is cut by columns. Failing a matrix, M has a row for each block, with
    the variables that it reads.
    """

    name: str
    edges: Indices  # block ℓ has the rows from edges[ℓ] up to edges[ℓ + 1]
    reordered: bool  # whether sorting by block moved any row
    A: Pattern | None  # an LCP has only M
    M: Pattern
    formula: str = ""  # of M, if it is made from A
    cut: Literal["rows", "variables", "reads", "unknown"] = "rows"
    symbols: tuple[str, str] = ("A", "M")  # what the problem calls the two
    overlap: int = 0
    sets: tuple[Indices, ...] = ()  # the variables that each block solves for, in the sorted order

    @property
    def blocks(self) -> int:
        return self.edges.size - 1


def block_structure(
    problem: Problem, blocks: int | None = None, partition: Any = "natural", *, overlap: int = 0
) -> Structure:
    """The structure under the partition that `solve` would use with these options.

    >>> from blockpar_lab import example
    >>> structure = block_structure(example("QP11"), blocks=2)
    >>> structure.edges.tolist(), structure.A.nonzeros
    ([0, 256, 512], 32768)
    """
    problem, overlap = require_problem(problem), whole_number("overlap", overlap, least=0)
    if isinstance(problem, ByVariables):
        given = {"blocks": blocks, "partition": partition, "overlap": overlap}
        found = variable_blocks(problem, given)
        assert found is not None
        return replace(_of_variables(problem, found), overlap=overlap)
    if overlap:
        raise ValueError(f"Blocks of rows cannot overlap, as in this {problem.kind}. Leave it out.")
    order, labels, edges, reordered = _sorted(partition_rows(problem, blocks, partition))
    if isinstance(problem, LCP):
        in_M = _pattern_of_M([entries(problem.M[order][:, order])], labels)
        return Structure(problem.name, edges, reordered, None, in_M)
    # M has an entry wherever two rows of A share a column. As truth values, none can cancel.
    used = problem.A[order].astype(bool)
    patterns = _pattern_of_A(used, labels), _pattern_of_M(product_strips(used), labels)
    formula = "AD⁻¹Aᵀ" if problem.d.any() else "AAᵀ"
    return Structure(problem.name, edges, reordered, *patterns, formula)


def _sorted(labels: Indices) -> tuple[Indices, Indices, Indices, bool]:
    """The order by block, the labels and the edges in that order, and whether anything moved."""
    order = np.argsort(labels, kind="stable")
    edges = np.searchsorted(labels[order], np.arange(labels.max(initial=0) + 2))
    return order, labels[order], edges, bool(np.any(order != np.arange(order.size)))


def _of_variables(problem: ByVariables, blocks: VariableBlocks) -> Structure:
    order, labels, edges, reordered = _sorted(blocks.owners)
    place = np.argsort(order)
    sets = tuple(np.sort(place[own]) for own in blocks.sets)
    made = partial(Structure, problem.name, edges, reordered, sets=sets)
    if (known := _matrix(problem)) is None:
        if isinstance(problem, Nonlinear) and problem.local:
            reads = [place[problem.local_for(own).needs] for own in blocks.sets]
            return made(None, _pattern_of_reads(reads, labels), cut="reads", symbols=READS)
        return made(
            None, _pattern_of_reads([place] * len(sets), labels), cut="unknown", symbols=READS
        )
    symbol, used = known[0], sparse.csr_array(known[1]).astype(bool)[:, order]
    if isinstance(problem, LinearSystem | NonlinearSystem):
        square = _pattern_of_M([entries(used[order])], labels)
        return made(None, square, cut="variables", symbols=("", symbol))
    row, column, _ = entries(used)
    tall = Pattern(used.shape, *_count(used.shape, row, column, np.zeros(row.size, dtype=bool)))
    square = _pattern_of_M(product_strips(used.T.tocsr()), labels)
    return made(tall, square, cut="variables", symbols=(symbol, f"{symbol}ᵀ{symbol}"))


def _matrix(problem: ByVariables) -> tuple[str, Any] | None:
    """A matrix with a column for each variable, and its symbol, if the problem gives one."""
    if isinstance(problem, LinearSystem | LeastSquares):
        return "A", problem.A
    if isinstance(problem, NonlinearSystem | Constrained) and problem.jac:
        return "J", problem.jac(problem.x0)
    return None


def _pattern_of_reads(reads: list[Indices], labels: Indices) -> Pattern:
    shape = len(reads), labels.size
    grids = sum(
        _count(shape, np.full(own.size, j), own, labels[own] != j) for j, own in enumerate(reads)
    )
    return Pattern(shape, *np.asarray(grids))


def _pattern_of_A(used: sparse.csr_array, labels: Indices) -> Pattern:
    row, column, _ = entries(used)
    # Marking every entry of a shared column would blacken all of a block-angular matrix.
    first_user = np.full(used.shape[1], labels.size)
    np.minimum.at(first_user, column, labels[row])
    return Pattern(used.shape, *_count(used.shape, row, column, labels[row] > first_user[column]))


def _pattern_of_M(strips: Iterable[Entries], labels: Indices) -> Pattern:
    shape = labels.size, labels.size
    grids = sum(_count(shape, i, j, labels[i] != labels[j]) for i, j, _ in strips)
    return Pattern(shape, *np.asarray(grids))


def _count(shape: tuple[int, int], row: Indices, column: Indices, coupling: Mask) -> Indices:
    """Two grids: the entries inside blocks, and those that couple."""
    height, width = (min(max(size, 1), CELLS) for size in shape)
    down, across = (
        np.arange(size) * cells // size for size, cells in zip(shape, (height, width), strict=True)
    )
    cell = (coupling * height + down[row]) * width + across[column]
    return np.bincount(cell, minlength=2 * height * width).reshape(2, height, width)
