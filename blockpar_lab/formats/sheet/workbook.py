"""The rows of the sheets in an Excel workbook. openpyxl reads them, in a child process."""

import io
import re
import zipfile
from typing import Any, NamedTuple

from blockpar_lab.formats import archive
from blockpar_lab.formats.child import parse_in_child
from blockpar_lab.formats.errors import FormatError
from blockpar_lab.formats.sheet.cells import Row, StoredNumber, clean

# A program that cannot calculate stores 0 for each formula, and sets this flag.
NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# Typed as they are, these relations pass for formulas.
RELATIONS = ("=", "==", "=<", "=>")


class Uncalculated(str):
    """A formula whose value the file does not hold."""


class Sheet(NamedTuple):
    title: str
    rows: list[Row]  # those that are not blank


def read_sheets(data: bytes) -> list[Sheet]:
    """The sheets that are not empty, starting with the one that was open when it was saved."""
    members = dict(archive.members(data, ".xlsx", "parts"))
    calculated = not NOT_CALCULATED.search(members.get("xl/workbook.xml", b""))
    sheets = []
    for title, cells_by_row in parse_in_child("xlsx", _repacked(members)):
        rows = [
            Row([_text(value, formula, calculated) for value, formula in cells], number, number)
            for number, cells in cells_by_row
        ]
        if rows := [row for row in rows if any(row.texts)]:
            sheets.append(Sheet(title, rows))
    if not sheets:
        raise FormatError("The workbook is empty. Save or download it again.")
    return sheets


def check_calculated(rows: list[Row]) -> None:
    for row in rows:
        for column, text in enumerate(row.texts):
            if isinstance(text, Uncalculated):
                raise row.cell(column).fault(
                    "The file holds a formula here, but not its value. Open the file in a "
                    "spreadsheet, recalculate and save it, or write the value itself."
                )


def _repacked(members: dict[str, bytes]) -> bytes:
    """Pack the members without compression, so that openpyxl meets only sizes that were checked."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as plain:
        for name, content in members.items():
            # Entities can expand without limit. The zeros are those of UTF-16.
            if b"<!ENTITY" in content.replace(b"\0", b"") and not name.endswith(".svg"):
                raise FormatError(
                    "The workbook defines XML entities, which no spreadsheet does. Save it again."
                )
            plain.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def _text(value: Any, formula: str | None, calculated: bool) -> str:
    if formula in RELATIONS:
        return formula
    if formula and (value is None or (value == 0 and not calculated)):
        return Uncalculated(formula)
    if type(value) in (int, float):  # not True or False
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else clean(str(value))
