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
from blockpar_lab.partition import Blocks, find_blocks, partition_rows
from blockpar_lab.partition.finding import FINDERS
from blockpar_lab.partition.graph import MOST_PRODUCTS, balance, dense_columns, variable_matrix
from blockpar_lab.partition.rows import SEARCHES
from blockpar_lab.problems import (
    LCP,
    ByRows,
    ByVariables,
    LinearSystem,
    NonlinearSystem,
    Problem,
    require_problem,
)
from blockpar_lab.problems.kinds.unknowns import Nonlinear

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
    """A and M with their rows sorted by block, and then the columns of A too. Bounds are not shown.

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
    balance: float = 1.0  # the largest block's nonzeros (or variables) over the mean
    found_by: str = ""  # if a search found the blocks
    dense_columns: int = 0  # left out of M, which they would make too large to count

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
    if isinstance(partition, str) and partition in SEARCHES:
        partition = find_blocks(problem, blocks, partition)
    search = partition if isinstance(partition, Blocks) else None
    if isinstance(problem, ByVariables):
        given = {"blocks": blocks, "partition": partition, "overlap": overlap}
        found = variable_blocks(problem, given)
        assert found is not None
        structure = replace(_of_variables(problem, found, search), overlap=overlap)
    elif overlap:
        raise ValueError(f"Blocks of rows cannot overlap, as in this {problem.kind}. Leave it out.")
    else:
        structure = _of_rows(problem, partition_rows(problem, blocks, partition), search)
    return replace(structure, found_by=FINDERS[search.how] if search else "")


def _of_rows(problem: ByRows, labels: Indices, search: Blocks | None) -> Structure:
    order, labels, edges, reordered = _sorted(labels, search)
    made = partial(Structure, problem.name, edges, reordered)
    if isinstance(problem, LCP):
        M = problem.M[order][:, order]
        in_M = _pattern_of_M([entries(M)], labels)
        return made(None, in_M, balance=balance(labels, np.diff(M.indptr)))
    # M has an entry wherever two rows of A share a column. As truth values, none can cancel.
    used = problem.A[order].astype(bool)
    in_A = _pattern_of_A(_in_order_of_use(used, labels) if reordered else used, labels)
    in_M, dense = _pattern_of_product(used, labels)
    formula = "AD⁻¹Aᵀ" if problem.d.any() else "AAᵀ"
    work = np.diff(used.indptr)
    return made(in_A, in_M, formula, balance=balance(labels, work), dense_columns=dense)


def _sorted(labels: Indices, search: Blocks | None) -> tuple[Indices, Indices, Indices, bool]:
    """The order by block, the labels and the edges in that order, and whether anything moved."""
    order = search.order if search else np.argsort(labels, kind="stable")
    edges = np.searchsorted(labels[order], np.arange(labels.max(initial=0) + 2))
    return order, labels[order], edges, bool(np.any(order != np.arange(order.size)))


def _of_variables(problem: ByVariables, blocks: VariableBlocks, search: Blocks | None) -> Structure:
    order, labels, edges, reordered = _sorted(blocks.owners, search)
    place = np.argsort(order)
    sets = tuple(np.sort(place[own]) for own in blocks.sets)
    by_count = balance(labels, np.ones_like(labels))
    made = partial(Structure, problem.name, edges, reordered, sets=sets, balance=by_count)
    if (known := variable_matrix(problem)) is None:
        if isinstance(problem, Nonlinear) and problem.local:
            reads = [place[problem.local_for(own).needs] for own in blocks.sets]
            return made(None, _pattern_of_reads(reads, labels), cut="reads", symbols=READS)
        return made(
            None, _pattern_of_reads([place] * len(sets), labels), cut="unknown", symbols=READS
        )
    symbol, used = known[0], sparse.csr_array(known[1]).astype(bool)[:, order]
    if isinstance(problem, LinearSystem | NonlinearSystem):
        square = _pattern_of_M([entries(used := used[order])], labels)
        by_work = balance(labels, np.diff(used.indptr))
        return made(None, square, cut="variables", symbols=("", symbol), balance=by_work)
    columns = used.T.tocsr()
    row, column, _ = entries(_in_order_of_use(columns, labels).T.tocsr() if reordered else used)
    tall = Pattern(used.shape, *_count(used.shape, row, column, np.zeros(row.size, dtype=bool)))
    square, dense = _pattern_of_product(columns, labels)
    symbols, by_work = (symbol, f"{symbol}ᵀ{symbol}"), balance(labels, np.diff(columns.indptr))
    return made(
        tall, square, cut="variables", symbols=symbols, balance=by_work, dense_columns=dense
    )


def _in_order_of_use(used: sparse.csr_array, labels: Indices) -> sparse.csr_array:
    """Sort the columns by the first block that uses them, or the blocks would not show in A."""
    (row, column, _), columns = entries(used), used.shape[1]
    first = _first_users(used, labels)
    users = np.maximum(np.bincount(column, minlength=columns), 1)
    return used[:, np.lexsort((np.bincount(column, row, columns) / users, first))]


def _first_users(used: sparse.csr_array, labels: Indices) -> Indices:
    row, column, _ = entries(used)
    first = np.full(used.shape[1], labels.size)
    np.minimum.at(first, column, labels[row])
    return first


def _pattern_of_product(used: sparse.csr_array, labels: Indices) -> tuple[Pattern, int]:
    """Of KKᵀ, and how many columns of K had to be left out to get it in a few seconds."""
    dense = dense_columns(used, MOST_PRODUCTS)
    strips = product_strips(used[:, ~dense] if dense.any() else used)
    return _pattern_of_M(strips, labels), int(dense.sum())


def _pattern_of_reads(reads: list[Indices], labels: Indices) -> Pattern:
    shape = len(reads), labels.size
    grids = sum(
        _count(shape, np.full(own.size, j), own, labels[own] != j) for j, own in enumerate(reads)
    )
    return Pattern(shape, *np.asarray(grids))


def _pattern_of_A(used: sparse.csr_array, labels: Indices) -> Pattern:
    row, column, _ = entries(used)
    # Marking every entry of a shared column would blacken all of a block-angular matrix.
    first_user = _first_users(used, labels)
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
