"""Says which node takes which entries of the gradient, and which rows of the Hessian."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices


def consecutive_rows(n: int, blocks: int) -> list[Indices]:
    """Cut the rows into ranges.

    Row i of the lower triangle has i + 1 entries, so the last block has the most work.

    >>> [rows.tolist() for rows in consecutive_rows(8, 2)]
    [[0, 1, 2, 3], [4, 5, 6, 7]]
    """
    return np.array_split(np.arange(n), blocks)


def paired_rows(n: int, blocks: int) -> list[Indices]:
    """Pair row i with row n − 1 − i, so that every pair has n + 1 entries.

    >>> [rows.tolist() for rows in paired_rows(8, 2)]
    [[0, 1, 6, 7], [2, 3, 4, 5]]
    """
    return [np.union1d(short, n - 1 - short) for short in consecutive_rows((n + 1) // 2, blocks)]


class Assignment(NamedTuple):
    """Lists the entries of the gradient, and the rows of H, that one node computes."""

    entries: Indices
    rows: Indices


def share_out(n: int, blocks: int, workers: int, rows: str | None, grain: int) -> list[Assignment]:
    """Deal the blocks to the nodes in turn. If the grain leaves too few, the last get none."""
    blocks = min(blocks, max(n // grain, 1))
    cut_rows = paired_rows if rows == "paired" else consecutive_rows
    cuts = consecutive_rows(n, blocks), cut_rows(n, blocks)
    nothing = np.zeros(0, dtype=np.int64)
    return [
        Assignment(*(np.concatenate([nothing, *cut[rank::workers]]) for cut in cuts))
        for rank in range(workers)
    ]
