"""From a path, or the bytes of an upload, to a problem."""

import os
import re
import warnings
from pathlib import Path

from blockpar_lab.formats.errors import FormatError, naming, quoted
from blockpar_lab.formats.loaded import FileProblem, Loaded
from blockpar_lab.formats.mps import read_mps
from blockpar_lab.formats.text import read_bytes, to_text, unpacked


def load(path: str | os.PathLike[str]) -> FileProblem:
    """Read a model file."""
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"load needs the path of a file, not {type(path).__name__}.")
    file = Path(os.path.expanduser(os.fsdecode(path)))
    with naming(file):
        problem, notices = _read(read_bytes(file), file)
    for notice in notices:
        warnings.warn(f"{file.name}: {notice}", UserWarning, stacklevel=2)
    return problem


def read_model(data: bytes, name: str) -> Loaded:
    """Read the content of a file called `name`."""
    with naming(name):
        return _read(bytes(data), Path(name))


def _read(data: bytes, file: Path) -> Loaded:
    text, notices = to_text(unpacked(data))
    stem = Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem
    if not text.strip():
        raise FormatError("The file is empty. Save or download the model again.")
    if not re.search(r"(?im)^[^\S\n]*ROWS(\s|$)", text):
        raise FormatError(
            f"This is not an MPS or QPS model: it starts with {quoted(text)}. Other formats "
            "(LP, Matrix Market, CSV, ...) are not supported: export the model as MPS."
        )
    problem, more = read_mps(text, stem)
    return Loaded(problem, notices + more)
