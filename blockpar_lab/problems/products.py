"""How the checks reach A. A method that spreads A over nodes supplies its own way."""

from typing import Any, Protocol

from scipy import sparse

from blockpar_lab._types import Vector


class Terms(Protocol):
    """The vectors of a program, or the part of each that one node holds."""

    d: Vector
    c: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    b: Vector

    @property
    def sign(self) -> float: ...


class Products:
    """Products with all of A, held in one place. With `power`, the entries are |a_ij| ** power."""

    def __init__(self, A: Any) -> None:
        self._A = A

    def times(self, x: Vector, power: int | None = None) -> Vector:
        return powered(self._A, power) @ x

    def transposed(self, y: Vector, power: int | None = None) -> Vector:
        return powered(self._A, power).T @ y

    def largest(self, own: Any) -> Any:
        """The largest of the values that the holders of A have found."""
        return own

    def total(self, of_columns: Any = 0.0, of_rows: Any = 0.0) -> Any:
        """The sum over all columns and rows, from the holders' sums over their own."""
        return of_columns + of_rows


def powered(A: Any, power: int | None) -> Any:
    """|a_ij| ** power, sharing the indices of A: they can be hundreds of megabytes."""
    if power is None:
        return A
    values = abs(A.data) if power == 1 else A.data**power
    kind = sparse.csr_array if A.format == "csr" else sparse.csc_array
    return kind((values, A.indices, A.indptr), shape=A.shape)
