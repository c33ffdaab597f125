"""Find a right-hand side for a file that holds only a matrix."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab.formats import values
from blockpar_lab.formats.arrays.npz import read_npy
from blockpar_lab.formats.detect import SIGNS, binary_format
from blockpar_lab.formats.errors import FormatError, naming
from blockpar_lab.formats.loaded import BareMatrix, Loaded, linear_problem
from blockpar_lab.formats.market import last_number_notices, read_market
from blockpar_lab.formats.text import read_bytes, to_text, unpacked


def with_right_side(matrix: BareMatrix, rhs: Any, folder: Path, name: str) -> Loaded:
    """Take `rhs`, or else the companion file of the SuiteSparse collection, or else A·1."""
    notices = matrix.notices
    companions = [folder / f"{name}_b.mtx", folder / f"{name}_b.mtx.gz"]
    if rhs is None and (rhs := next(filter(os.path.isfile, companions), None)):
        notices = [*notices, f"the right-hand side is taken from {rhs.name}."]
    if rhs is None:
        return with_row_sums(matrix, name)
    if not isinstance(rhs, Path):
        return linear_problem(matrix.A, rhs, name, notices)
    with naming(f"Its right-hand side {rhs}", keep_line=False):  # it is not the matrix's line
        b, more = _read_vector(rhs)
        return linear_problem(matrix.A, b, name, notices + [f"in {rhs.name}, {n}" for n in more])


def with_row_sums(matrix: BareMatrix, name: str) -> Loaded:
    notice = "the file has no right-hand side, so b = A·1, which x = (1, …, 1) solves."
    b = matrix.A @ np.ones(matrix.A.shape[1])
    return linear_problem(matrix.A, b, name, [*matrix.notices, notice])


def _read_vector(file: Path) -> tuple[np.ndarray | sparse.sparray, list[str]]:
    data = unpacked(read_bytes(file))
    kind = binary_format(data, file.suffix.lower())
    if kind == "npy":
        return read_npy(data), []
    if kind:
        raise FormatError(
            f"A .{kind} file may hold many arrays. Pass the one that you want as rhs, or give a "
            "Matrix Market file, a .npy file or text with one number on each line."
        )
    text, _ = to_text(data)  # it has no names that a code page could misspell
    return read_market(text) if SIGNS["market"](text) else _plain_numbers(text)


def _plain_numbers(text: str) -> tuple[np.ndarray, list[str]]:
    """Numbers between spaces or line breaks, as numpy.savetxt writes them."""
    words, numbers = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        for word in line.partition("#")[0].partition("%")[0].split():
            try:
                numbers.append(values.coefficient(word))
            except FormatError as error:
                raise FormatError(str(error), number) from None
            words.append(word)
    if not numbers:
        raise FormatError("The file holds no numbers. Write one on each line.")
    return np.array(numbers), last_number_notices(text, words)
