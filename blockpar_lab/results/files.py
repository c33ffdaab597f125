"""Writing a file so that a failure half way leaves the earlier one as it was."""

import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from blockpar_lab._folders import try_creating_file
from blockpar_lab.formats.text import expanded

FileName = str | os.PathLike[str]


class UnwritableFileError(ValueError, OSError):
    """Caught both as bad input and as what `open` would have raised."""


def as_path(name: FileName) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"The path of a file is needed here, not a {type(name).__name__}.")
    return expanded(name)


def save_bytes(data: bytes, name: FileName) -> None:
    path = as_path(name)
    try:
        write(data, path)
    except OSError as error:
        raise UnwritableFileError(cannot_write(str(path), error)) from None


def cannot_write(what: str, error: OSError) -> str:
    return (
        f"{what} cannot be written: {error.strerror}. "
        "Name a file in a folder that exists and that you can write to."
    )


def try_writing(path: Path) -> None:
    """Raise the `OSError` that `write` can be expected to raise, and change nothing."""
    with suppress(FileNotFoundError):  # `exists` would also hide that a name is too long
        if not stat.S_ISFIFO(path.stat().st_mode):  # closing a pipe would send its reader away
            open(path, "a").close()
    if not _is_stream(path):
        target = Path(os.path.realpath(path))
        try_creating_file(target.parent, len(target.name))  # Windows calls a long name "not found"


def write(data: bytes, path: Path) -> None:
    """Write a draft beside the file, and put it in the file's place once it is whole."""
    try_writing(path)  # or a file that is read-only would be replaced
    if _is_stream(path):
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    draft = target.with_name(f".blockpar-{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether the path is a pipe or a device, which is written to and never replaced."""
    return path.exists() and not path.is_file()
