"""What each row of the table is for."""

import re
from dataclasses import dataclass, field

from blockpar_lab.formats.errors import FormatError, quoted
from blockpar_lab.formats.sheet.cells import Row, SheetCell
from blockpar_lab.formats.sheet.columns import SENSES, Columns, find_columns

# The names of the rows that are not constraints.
KEYWORDS = {
    **SENSES,
    **dict.fromkeys(["lower", "lower bound", "lower bounds"], "lower"),
    **dict.fromkeys(["upper", "upper bound", "upper bounds"], "upper"),
    "quadratic": "quadratic",
}


@dataclass
class SheetTable:
    """The header, the place of each kind of column in it, and the rows below by kind."""

    header: Row
    columns: Columns
    sense: str = ""
    special: dict[str, Row] = field(default_factory=dict)
    constraints: list[Row] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def read_table(rows: list[Row], separator: str, ends_line: bool) -> SheetTable:
    """Sort the rows of a sheet into objective, bounds and constraints.

    `rows` start with the header. `ends_line` tells whether a line break follows the last.
    """
    header, body, end, after = _cut_at_end(rows, ends_line)
    columns, notices = find_columns(header, body)
    table = SheetTable(header, columns, notices=notices)
    _check_end(table, end, after)
    headed = {columns.names, *header.filled()}
    ragged = len({len(row.texts) for row in body}) > 1
    for row in body:
        if separator == "," and ragged and len(row.texts) > len(table.header.texts):
            _check_no_split_number(table, row)
        if stray := [column for column in row.filled() if column not in headed]:
            cell = row.cell(stray[0])
            raise cell.fault(
                f"{quoted(cell.text)} is in a column with no heading. Delete it, name its "
                "variable in the header, or move the row back into line."
            )
        _add_row(table, row)
    if not table.sense:
        raise FormatError(
            "The table has no objective. Add a row named minimise or maximise.", table.header.line
        )
    _check_unique([table.header.cell(column) for column in table.columns.variables], "variable")
    _check_unique([row.cell(table.columns.names) for row in table.constraints], "row")
    return table


def _cut_at_end(rows: list[Row], ends_line: bool) -> tuple[Row, list[Row], Row, list[Row]]:
    """The header, the model's rows, the closing row and whatever follows."""
    ends = [k for k, row in enumerate(rows) if k and row.cell(row.filled()[0]).word == "end"]
    # With no separator or line break after it, the word may be what is left of "end stock".
    width = len(rows[-1].texts)
    last_is_open = not ends_line and rows[-1].filled() == [width - 1] and width < len(rows[0].texts)
    if not ends or (ends[0] == len(rows) - 1 and last_is_open):
        raise FormatError(
            "The table has no closing row, so it may be truncated. Fetch it again, or, if you "
            "know that it is whole, finish it with a row that says end, and a line break.",
            rows[-1].line,
        )
    return rows[0], rows[1 : ends[0]], rows[ends[0]], rows[ends[0] + 1 :]


def _check_end(table: SheetTable, end: Row, after: list[Row]) -> None:
    columns = table.columns
    if {*columns.variables, columns.relation, columns.limit} & set(end.filled()[1:]):
        raise end.cell(end.filled()[0]).fault(
            "The name end is for the closing row, which is otherwise empty. Rename this row."
        )
    for row in after:
        if len(row.filled()) > 1:  # a lone cell is a note
            raise row.cell(row.filled()[0]).fault(
                "The table goes on after its end row. Move that row to the bottom if this belongs "
                "to the model, and delete the rest if not."
            )
    if after:
        table.notices.append(f"text below the end row is left out, from line {after[0].line}.")


def _add_row(table: SheetTable, row: Row) -> None:
    columns = table.columns
    name, relation = row.cell(columns.names), row.cell(columns.relation)
    if relation.text:
        table.constraints.append(row)
        return
    kind = KEYWORDS.get(name.word)
    if kind is None:
        raise relation.fault(
            f"Row {quoted(name.text)} has no relation. Write <=, >= or = here, or name the row "
            "minimise, maximise, lower, upper or quadratic."
        )
    if stray := [column for column in row.filled() if column in (columns.limit, columns.block)]:
        raise row.cell(stray[0]).fault(
            f"The row {quoted(name.text)} takes no limit and no block. Empty this cell, or give "
            "a relation if the row is a constraint."
        )
    if kind in ("min", "max"):
        table.sense, kind = kind, "objective"
    if kind in table.special:
        raise name.fault(f"Line {table.special[kind].line} is the {kind} row already. Keep one.")
    table.special[kind] = row


def _check_no_split_number(table: SheetTable, row: Row) -> None:
    """Refuse a row in which a decimal comma without quotes may have made two cells of one."""
    columns = table.columns
    for column in [columns.limit] if row.cell(columns.relation).text else columns.variables:
        number = ",".join(row.texts[column : column + 2])
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", number):
            raise row.cell(column).fault(
                f"The row has more cells than the header, so {quoted(number)} may be one number. "
                "Use a decimal point, or delete the spare commas at the end of the row."
            )


def _check_unique(names: list[SheetCell], what: str) -> None:
    seen = set()
    for cell in names:
        if cell.text and cell.text in seen:
            raise cell.fault(f"Duplicate {what} name {quoted(cell.text)}. Give each its own name.")
        seen.add(cell.text)
