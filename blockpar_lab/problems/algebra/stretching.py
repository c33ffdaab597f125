"""Matrix stretching: a dense row becomes a chain of short ones, linked by new variables.

If a dense row gives a pivot early on, it fills the factors. Short rows can give pivots freely.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from blockpar_lab._types import Mask
from blockpar_lab.problems.algebra.ordering import dense_lines, pattern_of

PIECE = 8  # entries of a short row


def stretched(M: sparse.csr_array, dense: Mask) -> sparse.csr_array:
    """Return a larger M without the `dense` rows. With b padded by zeros, it solves for x first.

    >>> stretched(sparse.csr_array(np.tri(20)), np.arange(20) == 19).shape
    (22, 22)
    """
    n, entries = M.shape[0], M.tocoo()
    # Variables that are near each other in the other rows go into the same piece.
    keep = sparse.diags_array(~(dense | dense_lines(M)), dtype=np.float32)
    graph = keep @ pattern_of(M) @ keep
    place = np.argsort(reverse_cuthill_mckee(sparse.csr_array(graph + graph.T), True))
    rows, size, links = entries.row.astype(np.int64), n, []
    for i in np.flatnonzero(dense):
        span = slice(M.indptr[i], M.indptr[i + 1])
        pieces = np.argsort(np.argsort(place[M.indices[span]])) // PIECE
        chain = np.append(i, size + np.arange(pieces.max()))
        rows[span], size = chain[pieces], size + pieces.max()
        # Each new variable is the sum of the pieces from its own on.
        links += [(chain[:-1], chain[1:], 1.0), (chain[1:], chain[1:], -1.0)]
    parts = [
        np.broadcast_arrays(*triplet) for triplet in [(rows, entries.col, entries.data), *links]
    ]
    rows, columns, data = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((data, (rows, columns)), (size, size))
