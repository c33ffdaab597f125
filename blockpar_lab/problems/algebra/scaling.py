"""Scales for the rows and columns of a matrix. They are powers of two, which round nothing."""

from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab.problems.algebra.equilibration import independent_parts

MOST_SWEEPS = 100


def over(sizes: Any) -> Any:
    """1 / sizes, and 1 for a size of zero."""
    return 1 / np.where(sizes > 0, np.maximum(sizes, np.finfo(float).tiny), 1.0)


def power_of_two(sizes: Any) -> Any:
    """The power of two in (size / 2, size], and 0 for 0."""
    return np.ldexp(np.sign(sizes) / 2, np.frexp(sizes)[1])


def largest_by(labels: Indices, values: Vector, count: int) -> Vector:
    """The largest |value| with each label."""
    found = np.zeros(count)
    np.maximum.at(found, labels, np.abs(values))
    return found


def entry_rows(A: sparse.csr_array) -> Indices:
    """The row of each entry."""
    return np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))


def with_entries(A: sparse.csr_array, entries: Vector) -> sparse.csr_array:
    return sparse.csr_array((entries, A.indices, A.indptr), A.shape)


def scaled(A: sparse.csr_array, rows: Vector, columns: Vector) -> sparse.csr_array:
    """diag(rows) A diag(columns)."""
    return with_entries(A, A.data * np.repeat(rows, np.diff(A.indptr)) * columns[A.indices])


def column_norms(A: sparse.csr_array) -> Vector:
    """The 2-norms, without squaring a number that could overflow or underflow."""
    largest = power_of_two(largest_by(A.indices, A.data, A.shape[1]))
    squares = (A.data * over(largest)[A.indices]) ** 2
    return np.asarray(largest * np.sqrt(np.bincount(A.indices, squares, A.shape[1])))


def column_scales(A: sparse.csr_array) -> Vector:
    """The scales that bring the 2-norm of each column near to 1."""
    return np.asarray(power_of_two(over(column_norms(A))))


def balance(A: sparse.csr_array) -> tuple[Vector, Vector]:
    """Row and column scales that bring the mean |entry| of each row and column near to 1.

    This is Sinkhorn's iteration, stopped early: its limit would turn the bidiagonal matrix
    (2, −1) into (1, −1), with scales of 2ⁿ. Columns that are balanced already keep the scale 1.

    >>> A = sparse.csr_array([[2, 1e-9], [1e6, 3e-3]])
    >>> entries = scaled(A, *balance(A)).data
    >>> bool(0.1 < entries.min() < entries.max() < 10)
    True
    """
    sizes, columns = with_entries(A, np.abs(A.data)), np.ones(A.shape[1])
    in_row = np.maximum(np.diff(A.indptr), 1)
    in_column = np.maximum(np.bincount(A.indices, minlength=A.shape[1]), 1)
    for sweep in range(MOST_SWEEPS):
        rows = over(sizes @ columns / in_row)
        change = over(sizes.T @ rows * columns / in_column)
        if np.abs(np.log2(change)).max(initial=0) <= (0.05 if sweep else 2):
            break
        columns *= change
        columns /= np.sqrt(columns.max()) * np.sqrt(columns.min())  # keeps them in range
    return power_of_two(over(sizes @ columns / in_row)), power_of_two(columns)


class Components:
    """The independent subproblems of a matrix: a label for each row and each column."""

    def __init__(self, A: sparse.csr_array) -> None:
        self.rows, self.columns = independent_parts(A)
        self.count = int(max(self.rows.max(initial=-1), self.columns.max(initial=-1))) + 1

    def largest(self, of_rows: Vector) -> Vector:
        """For each subproblem, the largest |entry| in its rows, as a power of two."""
        return np.asarray(power_of_two(largest_by(self.rows, of_rows, self.count)))
