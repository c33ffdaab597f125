"""The members of a zip archive, such as an .npz or .xlsx file, within the size limit."""

import io
import zipfile
import zlib

from blockpar_lab.formats import limits
from blockpar_lab.formats.errors import FormatError

MAX_MEMBERS = 1000
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


def members(data: bytes, extension: str, parts: str) -> list[tuple[str, bytes]]:
    """The name and content of each member. `parts` is what a message calls the members."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            listed = archive.infolist()
            _check(listed, parts)
            return [(member.filename, _unpack(archive, member)) for member in listed]
    except FormatError:
        raise
    except (*ZIP_ERRORS, ValueError) as error:
        raise FormatError(
            f"The {extension} file is damaged or cut short ({str(error)[:100]}). "
            "Save or download it again."
        ) from None


def _check(listed: list[zipfile.ZipInfo], parts: str) -> None:
    limits.check_bytes(sum(member.file_size for member in listed), "Once decompressed, the file")
    if len(listed) > MAX_MEMBERS:
        raise FormatError(f"The file has more than {MAX_MEMBERS:,} {parts}. Save only the model's.")
    for member in listed:
        # Other methods unpack without regard to the stated size. A comment is a sign of damage:
        # it swallows the members after it.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.comment:
            raise zipfile.BadZipFile(f"its {parts} are not packed in the usual way")


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # without a size, it would inflate all there is
