"""Sparse matrices from their index arrays, which SciPy's compiled code follows without checking."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab.formats import limits
from blockpar_lab.formats.errors import FormatError


def take_sparse(arrays: dict[str, Any]) -> Any:
    """Take the parts that scipy.sparse.save_npz writes out of `arrays`, and join them."""
    arrays.pop("_is_array", None)
    try:
        kind, shape, data = arrays.pop("format").item(), arrays.pop("shape"), arrays.pop("data")
        if shape.shape != (2,) or shape.dtype.kind not in "iu" or data.dtype.kind not in "biufc":
            raise ValueError("it must be a matrix of numbers")
        shape = tuple(shape.tolist())
        limits.check_claim("The sparse matrix", shape, data.size)
        data = data.astype(complex if data.dtype.kind == "c" else float)
        return _join(kind.decode() if isinstance(kind, bytes) else kind, shape, data, arrays)
    except FormatError:
        raise
    except KeyError as part:
        raise _damaged("The sparse matrix", f"it has no {part}") from None
    except (ValueError, TypeError) as error:
        raise _damaged("The sparse matrix", str(error)) from None


def check_columns(name: str, matrix: Any) -> None:
    """Check a matrix in compressed columns, as MATLAB stores it."""
    limits.check_claim(name, matrix.shape, matrix.data.size)
    try:
        if matrix.format == "csc":  # other formats check themselves
            _check_compressed(matrix.data, matrix.indices, matrix.indptr, *matrix.shape[::-1])
    except ValueError as error:
        raise _damaged(name, str(error)) from None


def _join(kind: str, shape: tuple[int, int], data: np.ndarray, arrays: dict[str, Any]) -> Any:
    rows, columns = shape
    if kind == "coo":
        i, j = arrays.pop("coords") if "coords" in arrays else map(arrays.pop, ("row", "col"))
        return sparse.coo_array((data, (_within(i, 0, rows), _within(j, 0, columns))), shape=shape)
    if kind == "dia":
        offsets = _within(arrays.pop("offsets"), -limits.MAX_SIDE, limits.MAX_SIDE)
        return sparse.dia_array((data, offsets), shape=shape)
    indices, starts = arrays.pop("indices"), arrays.pop("indptr")
    if kind in ("csr", "csc") and data.ndim == 1:
        _check_compressed(data, indices, starts, *(shape if kind == "csr" else shape[::-1]))
        build = sparse.csr_array if kind == "csr" else sparse.csc_array
        return build((data, indices, starts), shape=shape)
    if kind == "bsr" and data.ndim == 3 and math.prod(data.shape[1:]):
        height, width = data.shape[1:]
        if rows % height or columns % width:
            raise ValueError("its blocks do not fit its shape")
        _check_compressed(data, indices, starts, rows // height, columns // width)
        return sparse.bsr_array((data, indices, starts), shape=shape)
    raise ValueError("its format is unknown, or does not fit its data")


def _check_compressed(data: Any, indices: Any, starts: Any, lines: int, length: int) -> None:
    """Raise `ValueError` unless these are valid compressed rows or columns.

    Line k has data[starts[k]:starts[k + 1]], at the places indices[starts[k]:starts[k + 1]].
    """
    _within(indices, 0, length)
    _within(starts, 0, indices.size + 1)
    if starts.size != lines + 1 or len(data) != indices.size:
        raise ValueError("the lengths of its index arrays do not fit")
    if starts[0] != 0 or starts[-1] != indices.size or (starts[1:] < starts[:-1]).any():
        raise ValueError("its pointers do not rise from 0 to the number of entries")


def _within(indices: np.ndarray, least: int, end: int) -> np.ndarray:
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise ValueError("its indices are not a list of whole numbers")
    if indices.size and not least <= int(indices.min()) <= int(indices.max()) < end:
        raise ValueError("an index is out of range")
    return indices


def _damaged(name: str, cause: str) -> FormatError:
    return FormatError(f"{name} is damaged: {cause}. Save or download the file again.")
