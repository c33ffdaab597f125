"""The arrays in NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import re
from typing import Any

import numpy as np

from blockpar_lab.formats import archive, limits
from blockpar_lab.formats.arrays.compressed import take_sparse
from blockpar_lab.formats.errors import FormatError, quoted

# NumPy reads this as a Python literal. A pattern is enough for plain arrays, and cannot run away.
HEADER = re.compile(
    rb"\{'descr': '(?P<type>[<>|=][biufcSUOMm][0-9]{0,8}(?:\[\w+\])?)', "
    rb"'fortran_order': (?P<fortran>True|False), 'shape': \((?P<shape>[-0-9L, ]{0,200})\),? ?\}\s*"
)


def read_npz(data: bytes) -> dict[str, Any]:
    members = archive.members(data, ".npz", "arrays")
    contents = {name.removesuffix(".npy"): content for name, content in members}
    if len(contents) < len(members):
        raise FormatError("Two arrays have the same name. Save the file again with numpy.savez.")
    arrays = {name: read_npy(content, quoted(name)) for name, content in contents.items()}
    if "format" in arrays and "shape" in arrays:  # as scipy.sparse.save_npz writes
        if "A" in arrays:
            raise FormatError("The file holds both a sparse matrix and an A. Keep one of them.")
        arrays["A"] = take_sparse(arrays)
    return arrays


def read_npy(data: bytes, name: str = "The array") -> np.ndarray:
    start = 10 if data[6:7] == b"\x01" else 12  # later versions allow a longer header
    end = start + int.from_bytes(data[8:start], "little")
    header = HEADER.fullmatch(data[start:end]) if data.startswith(b"\x93NUMPY") else None
    if header is None:
        raise FormatError(
            f"{name} is damaged, or is not a plain array. Save arrays of numbers with numpy.savez."
        )
    if header["type"][1:2] == b"O":
        raise FormatError(
            f"{name} holds Python objects, which could run code when loaded. Save numbers only: "
            "inf or nan in place of None, and a sparse matrix as A.toarray() or in a .mat file."
        )
    try:
        dtype = np.dtype(header["type"].decode())
        shape = tuple(int(side) for side in re.findall(rb"-?[0-9]+", header["shape"]))
    except TypeError:
        raise FormatError(f"{name} has an unknown type. Save it again.") from None
    # A vector may be the entries of a sparse matrix, which outnumber its rows.
    limits.check_claim(name, shape if len(shape) > 1 else (), math.prod(shape))
    if not dtype.itemsize or math.prod(shape) * dtype.itemsize != len(data) - end:
        raise FormatError(
            f"{name} claims the shape {shape}, but has {len(data) - end:,} bytes of data. It is "
            "damaged or cut short: save or download it again."
        )
    order: Any = "F" if header["fortran"] == b"True" else "C"
    return np.frombuffer(data, dtype, offset=end).reshape(shape, order=order)
