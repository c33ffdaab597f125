"""Where the nonzeros of A and of M lie, and which of them tie blocks together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Mask
from blockpar_lab.methods.common.strips import Entries, entries, product_strips
from blockpar_lab.partition import partition_rows
from blockpar_lab.problems import LCP, Problem, require_problem

CELLS = 256  # along each side of a pattern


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
    """

    name: str
    edges: Indices  # block ℓ has the rows from edges[ℓ] up to edges[ℓ + 1]
    reordered: bool  # whether sorting by block moved any row
    A: Pattern | None  # an LCP has only M
    M: Pattern
    formula: str = ""  # of M, if it is made from A

    @property
    def blocks(self) -> int:
        return self.edges.size - 1


def block_structure(
    problem: Problem, blocks: int | None = None, partition: Any = "natural"
) -> Structure:
    """The structure under the partition that `solve` would use with these options.

    >>> from blockpar_lab import example
    >>> structure = block_structure(example("QP11"), blocks=2)
    >>> structure.edges.tolist(), structure.A.nonzeros
    ([0, 256, 512], 32768)
    """
    labels = partition_rows(require_problem(problem), blocks, partition)
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    edges = np.searchsorted(labels, np.arange(labels.max(initial=0) + 2))
    reordered = bool(np.any(order != np.arange(order.size)))
    if isinstance(problem, LCP):
        in_M = _pattern_of_M([entries(problem.M[order][:, order])], labels)
        return Structure(problem.name, edges, reordered, None, in_M)
    # M has an entry wherever two rows of A share a column. As truth values, none can cancel.
    used = problem.A[order].astype(bool)
    patterns = _pattern_of_A(used, labels), _pattern_of_M(product_strips(used), labels)
    formula = "AD⁻¹Aᵀ" if problem.d.any() else "AAᵀ"
    return Structure(problem.name, edges, reordered, *patterns, formula)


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
