"""From a path, or the bytes of an upload, to a problem."""

import os
import warnings
from pathlib import PurePath

from numpy.typing import ArrayLike

from blockpar_lab.formats import detect, systems
from blockpar_lab.formats.arrays import read_arrays
from blockpar_lab.formats.errors import FormatError, naming
from blockpar_lab.formats.loaded import BareMatrix, FileProblem, Loaded
from blockpar_lab.formats.lp import read_lp
from blockpar_lab.formats.market import read_market
from blockpar_lab.formats.mps import read_mps
from blockpar_lab.formats.sheet import read_sheet, read_workbook
from blockpar_lab.formats.text import expanded, read_bytes, to_text, unpacked

PROGRAM_READERS = {"mps": read_mps, "lp": read_lp, "sheet": read_sheet}


def load(
    path: str | os.PathLike[str], *, rhs: str | os.PathLike[str] | ArrayLike | None = None
) -> FileProblem:
    """Read a problem from a file. docs/formats.md describes each format.

    path  an MPS, QPS, LP, CSV, .xlsx, Matrix Market, .npz or .mat file of up to 50 MB, which may be
          gzipped. Its content decides the format.
    rhs   for a file that holds only a matrix, the right-hand side: an array, or the path of a
          vector. By default it is NAME_b.mtx beside the file, or else A·1.

    Returns the type of problem that the content calls for. A matrix alone gives a `LinearSystem` if
    it is square, and otherwise a `LeastSquares`.

    Whatever is assumed or changed, such as integer variables relaxed, gives a `UserWarning`. A file
    that cannot be read faithfully raises `FormatError`, a `ValueError` that names the line, the
    cause and the remedy.
    """
    if not isinstance(path, str | os.PathLike):
        raise FormatError(
            f"load needs the path of a file, not {type(path).__name__}. "
            'Call it as load("model.mps").'
        )
    file = expanded(path)
    with naming(file):
        content = _read(read_bytes(file), file)
        if isinstance(content, BareMatrix):
            given = expanded(rhs) if isinstance(rhs, str | os.PathLike) else rhs
            content = systems.with_right_side(content, given, file.parent, _stem(file))
        elif rhs is not None:
            raise FormatError(
                "The file has a right-hand side of its own. Leave out rhs, which is for a file "
                "that holds only a matrix."
            )
    for notice in content.notices:
        warnings.warn(f"{file.name}: {notice}", UserWarning, stacklevel=2)
    return content.problem


def read_model(data: bytes, name: str) -> Loaded:
    """Read a problem from the content of a file, as `load` would.

    This suits uploads: it gives no warnings, looks at no other file, and may run in any thread.

    data  the bytes of the file
    name  the file's name, for the problem's name and for messages

    Returns the problem, and a list of the notices that `load` would give as warnings. Raises
    `FormatError` as `load` does.

    >>> from blockpar_lab.formats import csv_template
    >>> read_model(csv_template(), "bakeries.csv")
    Loaded(problem=<LinearProgram bakeries: 4 variables, 5 rows, 11 nonzeros>, notices=[])
    """
    file = PurePath(name)
    with naming(name):
        content = _read(bytes(data), file)
        if isinstance(content, BareMatrix):
            return systems.with_row_sums(content, _stem(file))
        return content


def _read(data: bytes, file: PurePath) -> Loaded | BareMatrix:
    data, extension = unpacked(data), _without_gz(file).suffix.lower()
    kind = detect.binary_format(data, extension)
    if kind == "xlsx":
        return read_workbook(data, _stem(file))
    if kind:
        return read_arrays(data, kind, _stem(file))
    text, notices = to_text(data)
    kind = detect.text_format(text, extension)
    content = read_market(text) if kind == "market" else PROGRAM_READERS[kind](text, _stem(file))
    content.notices[:0] = notices
    return content


def _without_gz(file: PurePath) -> PurePath:
    return PurePath(file.stem) if file.suffix.lower() == ".gz" else file


def _stem(file: PurePath) -> str:
    return _without_gz(file).stem
