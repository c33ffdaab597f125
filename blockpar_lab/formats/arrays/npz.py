"""The arrays in NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
import zlib
from typing import Any

import numpy as np

from blockpar_lab.formats import limits
from blockpar_lab.formats.arrays.compressed import take_sparse
from blockpar_lab.formats.errors import FormatError, quoted

MAX_ARRAYS = 1000
# NumPy reads this as a Python literal. A pattern is enough for plain arrays, and cannot run away.
HEADER = re.compile(
    rb"\{'descr': '(?P<type>[<>|=][biufcSUOMm][0-9]{0,8}(?:\[\w+\])?)', "
    rb"'fortran_order': (?P<fortran>True|False), 'shape': \((?P<shape>[-0-9L, ]{0,200})\),? ?\}\s*"
)
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


def read_npz(data: bytes) -> dict[str, Any]:
    arrays = {name: read_npy(content, quoted(name)) for name, content in _members(data).items()}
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


def _members(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            _check_members(members)
            return {m.filename.removesuffix(".npy"): _unpack(archive, m) for m in members}
    except FormatError:
        raise
    except (*ZIP_ERRORS, ValueError) as error:
        raise FormatError(
            f"The .npz file is damaged or cut short ({str(error)[:100]}). "
            "Save or download it again."
        ) from None


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    limits.check_bytes(sum(member.file_size for member in members), "Once decompressed, the file")
    if len(members) > MAX_ARRAYS:
        raise FormatError(f"The file has more than {MAX_ARRAYS:,} arrays. Save only the model's.")
    if len({member.filename.removesuffix(".npy") for member in members}) < len(members):
        raise FormatError("Two arrays have the same name. Save the file again with numpy.savez.")
    for member in members:
        # Other methods unpack without regard to the stated size. A comment is a sign of damage:
        # it swallows the members after it.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.comment:
            raise zipfile.BadZipFile("NumPy does not pack arrays in this way")


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # without a size, it would inflate all there is
