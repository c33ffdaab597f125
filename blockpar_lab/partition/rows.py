"""Cutting the rows of a problem into blocks. A partition is a label for each row: 0, 1, 2, …"""

import heapq
from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Indices
from blockpar_lab._validate import one_of, whole_number
from blockpar_lab.problems import Problem
from blockpar_lab.problems.arrays import row_labels

PARTITIONS = ("natural", "equal")


def natural_block_count(problem: Problem) -> int:
    return 1 if problem.row_blocks is None else int(problem.row_blocks.max(initial=0)) + 1


def partition_rows(problem: Problem, blocks: int | None, how: Any = "natural") -> Indices:
    """Label the rows.

    "natural" follows the problem's own blocks: it joins neighbours when there are too many, and
    cuts the largest when there are too few. "equal" cuts the rows into equal ranges. `how` can
    also be the labels themselves.

    >>> from blockpar_lab import staircase
    >>> partition_rows(staircase(4, 2, 5), 2).tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    """
    rows = problem.rows
    if blocks is not None and whole_number("blocks", blocks) > max(rows, 1):
        raise ValueError(
            f"blocks={blocks} asks for more blocks than rows: the problem has "
            f"{count(rows, 'row')}, and each block needs one. Use at most {max(rows, 1)}."
        )
    if not isinstance(how, str):
        return _given_labels(how, rows, blocks)
    groups = natural_block_count(problem)
    blocks = groups if blocks is None else int(blocks)
    if one_of("partition", how, PARTITIONS) == "equal" or problem.row_blocks is None:
        return _ranges(rows, blocks)
    if blocks <= groups:
        return _ranges(groups, blocks)[problem.row_blocks]
    return _cut_groups(problem.row_blocks, blocks)


def _ranges(items: int, parts: int) -> Indices:
    return np.arange(items, dtype=np.int64) * parts // max(items, 1)


def _cut_groups(groups: Indices, blocks: int) -> Indices:
    sizes = np.bincount(groups)
    pieces = np.ones(sizes.size, dtype=np.int64)
    largest = [(-float(size), group) for group, size in enumerate(sizes)]
    heapq.heapify(largest)
    for _ in range(blocks - sizes.size):
        group = largest[0][1]
        pieces[group] += 1
        heapq.heapreplace(largest, (-sizes[group] / pieces[group], group))
    labels = np.empty_like(groups)
    for group, first in enumerate(np.cumsum(pieces) - pieces):
        labels[groups == group] = first + _ranges(sizes[group], pieces[group])
    return labels


def _given_labels(values: Any, rows: int, blocks: int | None) -> Indices:
    labels = row_labels("partition", values, rows)
    found = labels.max(initial=0) + 1
    if blocks not in (None, found):
        raise ValueError(
            f"The partition has {found} labels, but blocks={blocks}. Leave blocks out."
        )
    return labels
