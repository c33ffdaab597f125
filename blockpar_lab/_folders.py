"""Somewhere to write, also where the installation and the home folder are read-only."""

import os
import secrets
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

# `blockpar app` names the files of methods to its kernels in this variable. No link can set it.
METHOD_FILES = "BLOCKPAR_METHOD_FILES"


def try_creating_file(folder: Path, name_length: int = 0) -> None:
    """Make a file there, with a name at least so long, and remove it. Or raise the `OSError`.

    Not with `tempfile`: on Windows it takes a refusal for a clash of names, and tries two billion
    others (CPython's issue 66305).
    """
    file = folder / f".blockpar-{secrets.token_hex(8)}.probe".ljust(name_length, "_")
    os.close(os.open(file, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    with suppress(OSError):  # a virus scanner may have it open
        file.unlink()


def is_writable(folder: Path) -> bool:
    """Whether a file can be made there. The folder is made, if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try_creating_file(folder)
    except OSError:
        return False
    return True


def private_folder(purpose: str) -> Path:
    """A temporary folder that lasts from one process to the next, and that only this user can use.

    Compiled code is loaded from it, so one that somebody else could have filled is not taken.
    """
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows it is the user's anyway
    root = Path(tempfile.gettempdir(), f"blockpar-user-{user}")
    root.mkdir(mode=0o700, exist_ok=True)
    found = root.lstat()
    ours = stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o077
    if user is not None and not ours:
        return Path(tempfile.mkdtemp(prefix=f"blockpar-{purpose}-"))
    (root / purpose).mkdir(exist_ok=True)
    return root / purpose
