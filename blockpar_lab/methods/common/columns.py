"""A node stores its rows on just the columns that they touch."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blockpar_lab._types import Indices
from blockpar_lab.kernels.compiled import Rows

SCATTERED = 16  # places in their range for each index. Beyond that, sorting is quicker.


def distinct(*groups: NDArray[np.integer]) -> Indices:
    """The indices that occur in any group, in rising order.

    >>> distinct(np.array([7, 5, 7]), np.array([4])).tolist()
    [4, 5, 7]
    """
    groups = tuple(own for own in groups if own.size)
    if not groups:
        return np.zeros(0, dtype=np.int64)
    low, high = min(int(own.min()) for own in groups), max(int(own.max()) for own in groups)
    if high - low > SCATTERED * sum(own.size for own in groups):
        return np.unique(np.concatenate(groups)).astype(np.int64)
    seen = np.zeros(high + 1, dtype=bool)
    for own in groups:
        seen[own] = True
    return low + np.flatnonzero(seen[low:])


def places(columns: Indices, indices: Indices) -> Indices:
    """Where each of `indices` lies in `columns`, which rise and include them all."""
    table = np.empty(columns.max(initial=0) + 1, dtype=np.uint32)  # only these entries are touched
    table[columns] = np.arange(columns.size)
    return table.take(indices)  # type: ignore[return-value]


def taken(A: sparse.csr_array, rows: Indices) -> sparse.csr_array:
    """A[rows], which is A itself if they are all its rows in order."""
    return A if np.array_equal(rows, np.arange(A.shape[0])) else A[rows]


def renumbered(A: sparse.csr_array, columns: Indices) -> Rows:
    """A on these columns, for the kernels. They take no read-only array."""
    whole = columns.size == A.shape[1]
    indices = A.indices if whole else places(columns, A.indices)
    values = A.data if A.data.flags.writeable else A.data.copy()
    return Rows(A.indptr.astype(np.uint64), indices.astype(np.uint32, copy=False), values)
