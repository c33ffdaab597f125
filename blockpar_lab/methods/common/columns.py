"""Lets a node store its rows on just the columns that they touch."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blockpar_lab._types import Indices
from blockpar_lab.kernels.compiled import Rows

SCATTERED = 16  # places in their range for each index. Beyond that, sorting is quicker.


def distinct(*groups: NDArray[np.integer]) -> Indices:
    """Return the indices that occur in any group, in rising order.

    >>> distinct(np.array([7, 5, 7]), np.array([4])).tolist()
    [4, 5, 7]
    """
    groups = tuple(group for group in groups if group.size)
    if not groups:
        return np.zeros(0, dtype=np.int64)
    low, high = min(int(group.min()) for group in groups), max(int(group.max()) for group in groups)
    if high - low > SCATTERED * sum(group.size for group in groups):
        return np.unique(np.concatenate(groups)).astype(np.int64)
    seen = np.zeros(high + 1, dtype=bool)
    for group in groups:
        seen[group] = True
    return low + np.flatnonzero(seen[low:])


def places(columns: Indices, indices: Indices) -> Indices:
    """Return where each of `indices` lies in `columns`, which rise and include them all."""
    table = np.empty(columns.max(initial=0) + 1, dtype=np.uint32)  # only these entries are touched
    table[columns] = np.arange(columns.size)
    return table.take(indices)  # type: ignore[return-value]


def taken(A: sparse.csr_array, rows: Indices) -> sparse.csr_array:
    """Return A[rows], without a copy if they are all its rows in order."""
    return A if np.array_equal(rows, np.arange(A.shape[0])) else A[rows]


def renumbered(A: sparse.csr_array, columns: Indices) -> Rows:
    """Return A on these columns, as the kernels take it: with no read-only array."""
    whole = columns.size == A.shape[1]
    indices = A.indices if whole else places(columns, A.indices)
    values = A.data if A.data.flags.writeable else A.data.copy()
    return Rows(A.indptr.astype(np.uint64), indices.astype(np.uint32, copy=False), values)
