"""The container of a saved run: a zip file with a JSON manifest and .npy arrays."""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockpar_lab.formats.errors import FormatError, quoted

MANIFEST = "manifest.json"
MOST_BYTES = 400_000_000  # of the file, and of its members once they are unpacked
MOST_MANIFEST_BYTES = 20_000_000
MOST_MEMBERS = 100_000

NUMBER_TYPES = ("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f2", "<f4", "<f8")
NPY_START = b"\x93NUMPY\x01\x00"
NPY_HEADER = re.compile(
    rb"\{'descr': '(...)', 'fortran_order': False, 'shape': \(([\d, ]{0,200})\), \} *\n"
)


class DamagedError(FormatError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"The saved run is damaged: {cause}. Copy or download it again, or save it afresh."
        )
        self.cause = cause


class ForeignError(FormatError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"This is not a saved run: {cause}. Choose a file that save_run or --save wrote. "
            "A model is opened with load."
        )


def check_limit(found: int, most: int, what: str) -> None:
    if found > most:
        raise FormatError(
            f"The run is too large: it has more than {most:,} {what}, which is the limit. "
            "Use fewer iterations or nodes, or keep only the solution, as CSV."
        )


def array_name(index: int) -> str:
    return f"arrays/{index}.npy"


def pack(manifest: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> bytes:
    """Return the bytes of the zip file. It carries no date, so one run always gives one file."""
    check_limit(sum(array.nbytes for array in arrays), MOST_BYTES, "bytes when unpacked")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        _add(archive, MANIFEST, json.dumps(manifest, allow_nan=False).encode())
        for index, array in enumerate(arrays):
            _add(archive, array_name(index), _npy(array))
    return packed.getvalue()


def _add(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o644 << 16  # readable by all, once unzipped
    archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)


def _npy(array: NDArray[Any]) -> bytes:
    """Write an array in .npy format by hand, so that the format does not change when NumPy does."""
    header = f"{{'descr': '{array.dtype.str}', 'fortran_order': False, 'shape': {array.shape}, }}"
    header += " " * (-(len(NPY_START) + len(header) + 3) % 64) + "\n"
    return NPY_START + len(header).to_bytes(2, "little") + header.encode() + array.tobytes()


class Archive:
    """A file that is being read. No size that it claims is believed before it is checked."""

    def __init__(self, data: bytes) -> None:
        if not data.startswith(b"PK"):
            raise ForeignError("it is not a zip file" if data else "it is empty")
        check_limit(len(data), MOST_BYTES, "bytes")
        # Count the entries of the directory by their mark, before zipfile builds them all.
        check_limit(data.count(b"PK\x01\x02"), MOST_MEMBERS, "members")
        with _zip_faults("it is cut short, or its list of members is unreadable"):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        self._unread = {member.filename: member for member in members}
        if MANIFEST not in self._unread:
            raise ForeignError(f"it has no {MANIFEST}")
        if len(self._unread) < len(members):
            raise DamagedError("two members have the same name")
        check_limit(sum(member.file_size for member in members), MOST_BYTES, "bytes when unpacked")

    def manifest(self) -> Any:
        check_limit(self._unread[MANIFEST].file_size, MOST_MANIFEST_BYTES, "bytes of manifest")
        data = self._take(MANIFEST)
        try:
            return json.loads(data.decode(), object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError):
            raise DamagedError(f"{MANIFEST} is not valid JSON") from None

    def array(self, name: str) -> NDArray[Any]:
        data = self._take(name)
        start = 10 + int.from_bytes(data[8:10], "little")
        header = NPY_HEADER.fullmatch(data[10:start]) if data.startswith(NPY_START) else None
        if header is None or (kind := header[1].decode("latin-1")) not in NUMBER_TYPES:
            raise DamagedError(f"{quoted(name)} is not a plain array of numbers")
        shape = [int(size) for size in re.findall(rb"\d+", header[2])]
        if math.prod(shape) * np.dtype(kind).itemsize != len(data) - start:
            raise DamagedError(f"{quoted(name)} does not hold as many numbers as it claims")
        try:
            return np.frombuffer(data, kind, offset=start).reshape(shape).copy()
        except ValueError:
            raise DamagedError(f"{quoted(name)} has an impossible shape") from None

    def _take(self, name: str) -> bytes:
        """Unpack a member, only once, or a small file could fill the memory with copies of it."""
        member = self._unread.pop(name, None)
        if member is None:
            raise DamagedError(f"{quoted(name)} is missing, or is used twice")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamagedError(f"{quoted(name)} is compressed in an unknown way")
        with _zip_faults(f"{quoted(name)} cannot be unpacked"), self._zip.open(member) as file:
            return file.read(member.file_size + 1)  # reaching the end tests the checksum


@contextmanager
def _zip_faults(cause: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise DamagedError(cause) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        raise ValueError("A key is repeated.")
    return entries
