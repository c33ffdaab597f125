"""Cutting the rows of a problem into blocks. A partition is a label for each row: 0, 1, 2, …"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab._validate import one_of
from blockpar_lab.partition.finding import BEST, FINDERS, find_blocks
from blockpar_lab.partition.groups import block_count, cut_groups, ranges
from blockpar_lab.problems import Problem
from blockpar_lab.problems.arrays import row_labels

SEARCHES = (*FINDERS, BEST)
PARTITIONS = ("natural", "equal", *SEARCHES)


def natural_block_count(problem: Problem) -> int:
    return 1 if problem.row_blocks is None else int(problem.row_blocks.max(initial=0)) + 1


def partition_rows(problem: Problem, blocks: int | None, how: Any = "natural") -> Indices:
    """Label the rows.

    "natural" follows the problem's own blocks: it joins neighbours when there are too many, and
    cuts the largest when there are too few. "equal" cuts the rows into equal ranges. The other
    names are those of `find_blocks`. `how` can also be the labels themselves: whole numbers or
    words, in the order of the rows or in a mapping from their names.

    >>> from blockpar_lab import staircase
    >>> partition_rows(staircase(4, 2, 5), 2).tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    """
    rows = problem.rows
    blocks = None if blocks is None else block_count(blocks, rows)
    if not isinstance(how, str):
        return _given_labels(problem, how, blocks)
    if one_of("partition", how, PARTITIONS) in SEARCHES:
        return find_blocks(problem, blocks, how).labels
    groups = natural_block_count(problem)
    blocks = blocks or groups
    if how == "equal" or problem.row_blocks is None:
        return ranges(rows, blocks)
    if blocks <= groups:
        return ranges(groups, blocks)[problem.row_blocks]
    return cut_groups(problem.row_blocks, blocks)


def _given_labels(problem: Problem, values: Any, blocks: int | None) -> Indices:
    if isinstance(values, Mapping):
        values = _in_row_order(problem, values)
    labels = row_labels("partition", values, problem.rows)
    found = labels.max(initial=0) + 1
    if blocks not in (None, found):
        raise ValueError(
            f"The partition has {found} labels, but blocks={blocks}. Leave blocks out."
        )
    return labels


def _in_row_order(problem: Problem, labels: Mapping[str, Any]) -> Any:
    if not (names := getattr(problem, "row_names", None)):
        raise ValueError("The rows of this problem have no names. Give a list of labels instead.")
    known = set(names)
    if unknown := [name for name in labels if name not in known]:
        raise ValueError(f"The partition names {unknown[0]!r}, but the problem has no such row.")
    if missing := [name for name in names if name not in labels]:
        raise ValueError(f"The partition has no label for row {missing[0]!r}. Give every row one.")
    return np.array([labels[name] for name in names])
