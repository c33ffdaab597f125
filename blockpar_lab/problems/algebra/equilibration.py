"""Scales for the rows and columns of a matrix, and the parts that it falls into."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.products import powered

MOST_PASSES, SETTLED = 20, 0.2
STRAY = 1e-9  # a number this much smaller than its fellows is most likely a zero, rounded


def equilibrate(A: sparse.csr_array) -> tuple[Vector, Vector]:
    """Return factors for the rows and the columns that bring the entries of A near to one size.

    First the logarithms of the entries are centred (Curtis and Reid, 1972), which undoes any
    choice of units. Then columns and rows get the length 1.

    >>> A = sparse.csr_array([[1e-8, 1.0], [1.0, -1e8]])
    >>> rows, columns = equilibrate(A)
    >>> (rows[:, None] * A.toarray() * columns).round(3).tolist()
    [[0.707, 0.707], [0.707, -0.707]]
    """
    work = powered(A, 1)
    np.log(work.data, out=work.data)
    row_logs, column_logs = work @ np.ones(A.shape[1]), work.T @ np.ones(A.shape[0])
    work.data[:] = 1.0
    row_counts = np.maximum(np.diff(A.indptr), 1)
    column_counts = np.maximum(work.T @ np.ones(A.shape[0]), 1)
    rows = -row_logs / row_counts
    for _ in range(MOST_PASSES):
        columns = -(column_logs + work.T @ rows) / column_counts
        rows, before = -(row_logs + work @ columns) / row_counts, rows
        if np.abs(rows - before).max(initial=0.0) < SETTLED:
            break
    # Rows are scaled first, so that the squares of tiny or huge data stay in range.
    np.multiply(A.data, np.repeat(np.exp(rows), np.diff(A.indptr)), out=work.data)
    np.square(work.data, out=work.data)
    columns = reciprocals(work.T @ np.ones(A.shape[0]))
    return np.exp(rows) * np.sqrt(reciprocals(work @ columns)), np.sqrt(columns)


def reciprocals(squares: Vector) -> Vector:
    """Return 1 / squares. An empty row or column takes a typical value."""
    return 1 / np.where(squares > 0, squares, typical(squares) or 1.0)


def typical(*vectors: Vector) -> float:
    """Return the geometric mean of the sizes that are neither zero nor infinite, or else 0."""
    sizes = np.abs(np.concatenate([v[np.isfinite(v) & (v != 0)] for v in vectors]))
    if sizes.size == 0:
        return 0.0
    sample = sizes[:: 1 + sizes.size // 10_000]
    sample = sample[sample > STRAY * np.quantile(sample, 0.9)]
    return float(np.exp(np.log(sample).mean()))


def independent_parts(A: Any) -> tuple[Indices, Indices]:
    """Label the rows and the columns 0, 1, 2, … so that entries only join equal labels.

    >>> [labels.tolist() for labels in independent_parts(sparse.csr_array([[1, 0, 2], [0, 3, 0]]))]
    [[0, 1], [0, 1, 0]]
    """
    m, n = A.shape
    starts = np.concatenate([A.indptr, np.full(n, A.nnz, dtype=A.indptr.dtype)])
    graph = sparse.csr_array((A.data, A.indices + m, starts), shape=(m + n, m + n))
    labels = connected_components(graph, directed=False)[1].astype(np.int64)
    return labels[:m], labels[m:]
