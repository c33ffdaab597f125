"""From the manifest's JSON to Python's values. Only the kinds listed here are ever built."""

import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blockpar_lab.formats.errors import quoted
from blockpar_lab.results.archive import Archive, DamagedError, check_limit
from blockpar_lab.results.records import known_records, make_records

MOST_ROWS = 4_000_000  # of all tables: a row takes far more memory than its numbers do


class Decoder:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._records = known_records()
        self._rows = 0

    def value(self, encoded: Any) -> Any:
        match encoded:
            case None | bool() | int() | float() | str():
                return encoded
            case {"float": str(bits)} if re.fullmatch("[0-9a-f]{16}", bits):
                return struct.unpack(">d", bytes.fromhex(bits))[0]
            case {"array": str(name)}:
                return self._archive.array(name)
            case {"sparse": {"width": int(width), "data": data, "indices": at, "indptr": starts}}:
                return self._sparse(width, data, at, starts)
            case {"list": items}:
                return self._sequence(items)
            case {"tuple": items}:
                return tuple(self._sequence(items))
            case {"map": dict(entries)}:
                return {name: self.value(entry) for name, entry in entries.items()}
            case {"record": str(kind), "fields": dict(entries)}:
                row = {name: [self.value(entry)] for name, entry in entries.items()}
                return make_records(self._records, kind, row)[0]
        raise DamagedError(f"{quoted(str(encoded))} is not a value of this format")

    def _sequence(self, encoded: Any) -> list[Any]:
        match encoded:
            case list():
                return [self.value(item) for item in encoded]
            case {"numbers": name}:
                return list(self._vector(name, "<f8", "<i8").tolist())
            case {"texts": list(texts), "codes": name}:
                return _look_up(texts, self._vector(name, "<i8"))
            case {"records": str(kind), "columns": dict(columns)}:
                return make_records(self._records, kind, self._table(columns))
            case {"maps": dict(columns)}:
                rows = zip(*self._table(columns).values(), strict=True)
                return [dict(zip(columns, row, strict=True)) for row in rows]
        raise DamagedError(f"{quoted(str(encoded))} is not a sequence of this format")

    def _table(self, encoded: dict[str, Any]) -> dict[str, list[Any]]:
        columns = {name: self._sequence(entry) for name, entry in encoded.items()}
        if len(lengths := set(map(len, columns.values()))) != 1:
            raise DamagedError("the columns of a table differ in length")
        self._rows += lengths.pop()
        check_limit(self._rows, MOST_ROWS, "spans, iterations and other rows")
        return columns

    def _vector(self, name: Any, *types: str) -> NDArray[Any]:
        array = self._archive.array(str(name))
        if array.ndim != 1 or (types and array.dtype.str not in types):
            raise DamagedError(f"{quoted(str(name))} has the wrong shape or type")
        return array

    def _sparse(self, width: int, data: Any, indices: Any, starts: Any) -> sparse.csr_array:
        places = [self._vector(name, "<i4", "<i8") for name in (indices, starts)]
        parts = self._vector(data), *places
        try:
            matrix = sparse.csr_array(parts, shape=(places[1].size - 1, width))
            matrix.check_format()  # SciPy's compiled code trusts the indices
        except (ValueError, OverflowError, TypeError):
            raise DamagedError("the parts of a sparse matrix do not fit together") from None
        if np.any(np.diff(matrix.indptr) < 0):  # which SciPy skips if there are no entries
            raise DamagedError("the rows of a sparse matrix are out of order")
        return matrix


def _look_up(texts: list[Any], codes: NDArray[Any]) -> list[str]:
    if set(map(type, texts)) != {str} or np.any((codes < 0) | (codes >= len(texts))):
        raise DamagedError("a list of texts does not match its codes")
    return [texts[code] for code in codes.tolist()]
