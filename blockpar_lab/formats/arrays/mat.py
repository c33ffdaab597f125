"""The arrays in MATLAB's .mat files, versions 5 to 7.

A file is a header and then elements: a type, a length and the content. An array is an element
made of elements: flags, shape, name, and then its numbers or the arrays inside it. SciPy reads
the values. It believes every size, so we walk through the elements first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab.formats import limits
from blockpar_lab.formats.arrays.compressed import check_columns
from blockpar_lab.formats.child import parse_in_child
from blockpar_lab.formats.errors import FormatError, quoted

HEADER_BYTES = 128
ARRAY, COMPRESSED = 14, 15  # types of element
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, SPARSE, OPAQUE = 1, 2, 3, 5, 17  # classes of array
MAX_DEPTH, MAX_ELEMENTS = 20, 1_000_000

# What the SuiteSparse collection says about a problem, besides the problem itself.
DESCRIPTION = ("name", "title", "id", "date", "author", "ed", "kind", "notes", "Zeros")


def read_mat(data: bytes) -> dict[str, Any]:
    variables = parse_in_child("mat", _Walk(data).checked())
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(arrays, name, value)
    if "Problem" in variables:
        arrays = {name: value for name, value in arrays.items() if name not in DESCRIPTION}
    return arrays


def _add(arrays: dict[str, Any], name: str, value: Any) -> None:
    """Add a variable. The fields of a struct count as variables, unless they are settings."""
    is_struct = isinstance(value, np.ndarray) and value.dtype.names and value.size == 1
    if is_struct and name not in ("options", "K"):
        for field in value.dtype.names:
            _add(arrays, field, value[field].item())
        return
    if name in arrays:
        raise FormatError(
            f"The file has two arrays called {quoted(name)}, at least one inside a struct. "
            "Save one model to a file."
        )
    if sparse.issparse(value):
        check_columns(quoted(name), value)
    arrays[name] = value


class _Walk:
    """One pass over the elements, which unpacks them and checks the sizes that they claim."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.order = "<" if data[126:128] == b"IM" else ">"
        self.elements = 0

    def checked(self) -> bytes:
        """The file without compression."""
        plain = bytearray(self.data[:HEADER_BYTES])
        for kind, content in self._elements(memoryview(self.data)[HEADER_BYTES:]):
            parts = [(kind, content)]
            if kind == COMPRESSED:
                parts = list(self._elements(_inflate(content, len(plain))))
            if len(parts) != 1 or parts[0][0] != ARRAY:
                raise _damaged("a variable is not an array")
            array = parts[0][1]
            self._check_array(array, depth=0)
            padding = bytes(-len(array) % 8)
            plain += struct.pack(self.order + "II", ARRAY, len(array) + len(padding))
            plain += bytes(array) + padding
        return bytes(plain)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            self.elements += 1
            if self.elements > MAX_ELEMENTS:
                raise FormatError("The file has too many cells or fields. Save only the model.")
            if at + 8 > len(data):
                raise _damaged("it stops inside an element")
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # a small element shares one word between its type and its length
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif at + 8 + size <= len(data):
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == COMPRESSED else -size % 8)
            else:
                raise _damaged("it stops inside an element")

    def _check_array(self, content: memoryview, depth: int) -> None:
        parts = list(self._elements(content))
        if not parts:
            return  # an empty field
        if depth > MAX_DEPTH:
            raise FormatError("Cells or structs are nested too deeply. Save only the model.")
        if len(parts) < 3 or len(parts[0][1]) != 8:
            raise _damaged("an array has no header")
        array_class = struct.unpack_from(self.order + "I", parts[0][1])[0] & 0xFF
        if array_class != OPAQUE:  # such as a table, which has no shape here
            self._check_shape(array_class, parts[1][1], len(content))
        for kind, part in parts:
            if kind == ARRAY:
                self._check_array(part, depth + 1)
            elif kind not in PLAIN_TYPES:
                raise _damaged("an element has an unknown type")

    def _check_shape(self, array_class: int, sides: memoryview, size: int) -> None:
        if not 8 <= len(sides) <= 128:
            raise _damaged("an array has no shape")
        shape = struct.unpack_from(f"{self.order}{len(sides) // 4}i", sides)
        entries = 0 if array_class == SPARSE else math.prod(shape)
        limits.check_claim("An array", shape, entries)
        # A number takes at least a byte, and an array inside another at least eight.
        if entries * (8 if array_class in (CELL, STRUCT, OBJECT) else 1) > size:
            raise _damaged(f"an array claims the shape {shape}, but has {size:,} bytes")


def _inflate(content: memoryview, used: int) -> memoryview:
    stream = zlib.decompressobj()
    try:
        plain = stream.decompress(content, max(limits.MAX_BYTES - used, 0) + 1)
    except zlib.error:
        raise _damaged("a variable cannot be decompressed") from None
    limits.check_bytes(used + len(plain), "Once decompressed, the file")
    if not stream.eof or stream.unused_data:
        raise _damaged("a compressed variable has the wrong length")
    return memoryview(plain)


def _damaged(cause: str) -> FormatError:
    return FormatError(f"The file is damaged or cut short: {cause}. Save or download it again.")
