"""Cut the text of a CSV file into rows of cells, from its header down."""

import csv
import io
import re
import unicodedata
from typing import NamedTuple

from blockpar_lab.formats.errors import FormatError, line_at

MAX_CELLS = 1_000_000
# These two headings mark the header, and what stands between them is the separator.
HEADER = re.compile(
    r"""(?im)^(?! *\\).*?[,;\t|][ "']*+"""  # a backslash starts a comment in an LP file
    r"""relation[ "']*+([,;\t|])[ "',;\t|]*+limit[ "']*+(?=[,;\t|]|$)"""
)
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c"))


class Cell(NamedTuple):
    text: str
    line: int
    address: str  # such as C4

    @property
    def word(self) -> str:
        """The text as a keyword or label, however its letters were typed."""
        return unicodedata.normalize("NFKC", self.text).casefold().rstrip(":. ")

    def fault(self, message: str) -> FormatError:
        return FormatError(f"Cell {self.address}: {message}", self.line)


class Row(NamedTuple):
    texts: list[str]
    line: int
    number: int  # less than the line if a cell above holds a line break

    def cell(self, column: int) -> Cell:
        text = self.texts[column] if column < len(self.texts) else ""
        return Cell(text, self.line, f"{_letters(column)}{self.number}")

    def filled(self) -> list[int]:
        return [column for column, text in enumerate(self.texts) if text]


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that are not blank, with the header first, and the separator."""
    text = text.translate(INVISIBLE)
    header = HEADER.search(text)
    if header is None:
        raise FormatError(
            "The table has no header: a row such as 'name, x, y, relation, limit'. Lay it out as "
            "the template is, which blockpar_lab.formats.csv_template() returns."
        )
    separator = header[1]
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise FormatError(
            f"The table has more than the limit of {MAX_CELLS:,} cells. Delete empty rows and "
            "columns, or give a large model as an MPS or LP file."
        )
    header_line = line_at(text, header.start())
    title, table = text[: header.start()], text[header.start() :]
    if title.count('"') % 2 and not table.partition("\n")[0].count('"') % 2:
        text = title.replace('"', "") + table  # an open quotation would swallow the table
    return [row for row in _rows(text, separator) if row.line >= header_line], separator


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    first = 0 if text[:4].lower() == "sep=" else 1  # Excel does not show that line
    try:
        for number, texts in enumerate(reader, start=first):
            if any(texts := [_clean(text) for text in texts]):
                rows.append(Row(texts, reader.line_num, number))
    except csv.Error:
        raise FormatError(
            "A cell is too long, perhaps because a quotation mark is never closed. Correct it.",
            rows[-1].line + 1 if rows else 1,
        ) from None
    return rows


def _clean(text: str) -> str:
    """Excel takes = for a formula unless it follows an apostrophe, which some programs keep."""
    return " ".join(text.split()).lstrip("'’‘").strip()


def _letters(column: int) -> str:
    """A, B, …, Z, AA, AB, …"""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
