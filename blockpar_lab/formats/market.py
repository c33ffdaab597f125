"""Matrix Market files.

SciPy converts the numbers, but it reads 1,5 as 1, skips whatever else a line holds, and trusts
the sizes. So it is given only text that has been checked here.
"""

import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab.formats import limits, values
from blockpar_lab.formats.errors import FormatError, line_at, quoted
from blockpar_lab.formats.loaded import BareMatrix

BANNER = re.compile(
    r"\s*%%?matrixmarket +matrix +(coordinate|array) +"
    r"(real|double|integer|unsigned-integer|pattern|complex) +"
    r"(general|symmetric|skew-symmetric|hermitian) *\n"
)
INDEX = r"[0-9]{1,18}"
REAL = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][-+]?[0-9]++)?"
COMMENT = re.compile(r"(?m)^ *%.*")


class MarketHeader(NamedTuple):
    layout: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int  # the number of lines that follow
    line: int

    @property
    def fields(self) -> dict[str, str]:
        """What each line holds, and the pattern that it must match."""
        place = {"a row": INDEX, "a column": INDEX} if self.layout == "coordinate" else {}
        return place | ({} if self.field == "pattern" else {"a value": REAL})


def read_market(text: str) -> BareMatrix:
    header, body = _split(text.lower().replace("\t", " ").replace("−", "-"))
    _check_lines(header, body)
    words = body.split()
    step = len(header.fields)
    _check_count(header, len(words) // step, line_at(text, len(text.rstrip())))
    notices = last_number_notices(text, words[step - 1 :: step])
    del words
    A = _convert(header, body)
    if not np.isfinite(A if header.layout == "array" else A.data).all():
        huge = next(word for word in re.finditer(REAL, body) if values.is_infinite(word[0]))
        raise FormatError(
            f"The entry {quoted(huge[0])} is infinite. Give a finite number.",
            header.line + line_at(body, huge.start()),
        )
    notices += ["the file gives only a pattern; each entry is 1."] * (header.field == "pattern")
    if header.layout == "coordinate":
        notices += _check_repeats(header, A)
    return BareMatrix(A, notices)


def last_number_notices(text: str, numbers: Sequence[str]) -> list[str]:
    """Return a notice if the file may have been cut off in the middle of its last number.

    With no line break after it, a number is surely whole only if its exponent is as long as those
    of the others.
    """
    if not numbers or not text.lower().replace("−", "-").endswith(numbers[-1].lower()):
        return []
    exponents = {len(number.lower().replace("d", "e").partition("e")[2]) for number in numbers}
    if len(numbers) >= 3 and len(exponents) == 1 and min(exponents) >= len("+00"):
        return []
    return [
        f"no line break follows the last number, {quoted(numbers[-1])}; check that it is whole."
    ]


def _split(text: str) -> tuple[MarketHeader, str]:
    banner = BANNER.match(text)
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        raise FormatError(
            "Cannot read the Matrix Market banner. Write a first line such as "
            "'%%MatrixMarket matrix coordinate real general'.",
            1,
        )
    layout, field, symmetry = banner.groups()
    if field == "complex":
        raise FormatError(
            "The matrix is complex, and only real ones are supported. "
            "Write B + iC as the real matrix [B, -C; C, B].",
            1,
        )
    text = COMMENT.sub("", text)  # the banner goes too, and every line keeps its number
    sizes, _, body = text.lstrip().partition("\n")
    line = line_at(text, len(text) - len(text.lstrip()))
    names = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if not re.fullmatch(" +".join([INDEX] * len(names)), sizes.strip()):
        raise FormatError(
            f"Expected the numbers of {' and '.join(names)}, but found {quoted(sizes)}. Correct "
            "the line, start it with % if it is a comment, or fetch a truncated file again.",
            line,
        )
    rows, columns, *stated = map(int, sizes.split())
    limits.check_claim("The matrix", (rows, columns), stated[0] if stated else rows * columns, line)
    if not rows or not columns:
        raise FormatError("The matrix has no rows or no columns. Correct its size.", line)
    if symmetry != "general" and rows != columns:
        raise FormatError(f"A {symmetry} matrix must be square. Write 'general' on line 1.", line)
    diagonal = -rows if symmetry == "skew-symmetric" else rows
    stored = rows * columns if symmetry == "general" else (rows * rows + diagonal) // 2
    entries = stated[0] if stated else stored
    return MarketHeader(layout, field, symmetry, (rows, columns), entries, line), body


def _check_lines(header: MarketHeader, body: str) -> None:
    entry = " ++".join(header.fields.values())
    fault = re.search(rf"(?m)^(?! *+(?:{entry} *+)?$).+", body)
    if not fault:
        return
    line = header.line + line_at(body, fault.start())
    try:
        values.coefficient(fault[0].split()[-1])  # it knows the usual faults in a number
    except IndexError:
        pass
    except FormatError as error:
        raise FormatError(str(error), line) from None
    raise FormatError(
        f"Cannot read {quoted(fault[0])}. Write {', '.join(header.fields)} on each line, with "
        "spaces between them, or fetch a truncated file again.",
        line,
    )


def _check_count(header: MarketHeader, found: int, last_line: int) -> None:
    if found != header.entries:
        cause = "It may be truncated: fetch it again" if found < header.entries else "Delete some"
        raise FormatError(
            f"Line {header.line} promises {header.entries:,} entries, but the file has {found:,}. "
            f"{cause}, or correct that line.",
            last_line,
        )


def _convert(header: MarketHeader, body: str) -> Any:
    from scipy.io import mmread  # slow to import, and few files need it

    field = "pattern" if header.field == "pattern" else "real"
    symmetry = "symmetric" if header.symmetry == "hermitian" else header.symmetry
    sizes = [*header.shape, header.entries] if header.layout == "coordinate" else header.shape
    start = f"%%MatrixMarket matrix {header.layout} {field} {symmetry}\n"
    start += " ".join(map(str, sizes))
    numbers = body.replace("d", "e").replace("+", "")  # SciPy reads neither 1.5D3 nor +1
    try:
        return mmread(io.BytesIO(f"{start}\n{numbers}\n".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        rows, columns = header.shape
        for entry in re.finditer(r"(?m)^ *+([0-9]+) +([0-9]+)", body):
            if not (1 <= int(entry[1]) <= rows and 1 <= int(entry[2]) <= columns):
                raise FormatError(
                    f"Entry ({entry[1]}, {entry[2]}) lies outside the {rows:,} × {columns:,} "
                    "matrix. Count rows and columns from 1, or correct the size.",
                    header.line + line_at(body, entry.start()),
                ) from None
        raise FormatError(f"SciPy cannot read the entries ({error}). Save them again.") from None


def _check_repeats(header: MarketHeader, A: Any) -> list[str]:
    if header.symmetry == "skew-symmetric" and A.diagonal().any():
        raise FormatError(
            "A skew-symmetric matrix has a zero diagonal, and this has not. "
            "Write 'general' on line 1, and give both triangles."
        )
    repeats = A.nnz - A.tocsr().nnz
    if repeats and header.symmetry != "general":
        raise FormatError(
            f"The matrix is marked {header.symmetry}, but gives an entry twice or in both "
            "triangles. Keep one triangle, or write 'general' on line 1."
        )
    return [f"{repeats:,} repeated entries are added to the earlier ones."] if repeats else []
