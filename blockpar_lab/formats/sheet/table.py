"""What each column and each row of the table is for."""

import re
from dataclasses import dataclass, field

from blockpar_lab.formats.errors import FormatError, quoted
from blockpar_lab.formats.sheet.cells import Cell, Row

# The names of the rows that are not constraints.
KEYWORDS = {
    **dict.fromkeys(["minimise", "minimize", "min"], "min"),
    **dict.fromkeys(["maximise", "maximize", "max"], "max"),
    **dict.fromkeys(["lower", "lower bound", "lower bounds"], "lower"),
    **dict.fromkeys(["upper", "upper bound", "upper bounds"], "upper"),
    "quadratic": "quadratic",
}


@dataclass
class Table:
    """The header, the place of each kind of column in it, and the rows below by kind."""

    header: Row
    names: int
    variables: list[int]
    relation: int
    limit: int
    block: int | None
    sense: str = ""
    special: dict[str, Row] = field(default_factory=dict)
    constraints: list[Row] = field(default_factory=list)


def read_table(rows: list[Row], separator: str, text: str) -> Table:
    body = _until_end(rows, text)
    table = _columns(rows[0], body)
    headed = {table.names, *table.header.filled()}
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
    _check_unique([table.header.cell(column) for column in table.variables], "variable")
    _check_unique([row.cell(table.names) for row in table.constraints], "row")
    return table


def _until_end(rows: list[Row], text: str) -> list[Row]:
    ends = [k for k, row in enumerate(rows) if [t.lower() for t in row.texts if t] == ["end"]]
    # With nothing after them, the three letters may be all that is left of "endurance".
    if not ends or (ends[0] == len(rows) - 1 and text[-3:].lower() == "end"):
        raise FormatError(
            "The table has no closing row, so it may be truncated. Fetch it again, or, if you "
            "know that it is whole, finish it with a row that says end, and a line break.",
            rows[-1].line,
        )
    for row in rows[ends[0] + 1 :]:
        if len(row.filled()) > 1:  # a lone cell is a note
            raise row.cell(row.filled()[0]).fault(
                "The table goes on after its end row. Move that row to the bottom if this belongs "
                "to the model, and delete the rest if not."
            )
    return rows[1 : ends[0]]


def _columns(header: Row, body: list[Row]) -> Table:
    filled = header.filled()
    words = [header.cell(column).word for column in filled]
    if words[-2:] != ["relation", "limit"] and words[-3:] != ["relation", "limit", "block"]:
        raise header.cell(filled[-1]).fault(
            "The header must end with relation, limit and, if you wish, block. Put the variables "
            "before those, and delete any other column."
        )
    block = filled.pop() if words[-1] == "block" else None
    limit, relation = filled.pop(), filled.pop()
    # The column of names need not have a heading.
    names = min(row.filled()[0] for row in [header, *body])
    variables = [column for column in filled if column != names]
    if not variables:
        raise header.cell(relation).fault(
            "The header names no variables. Keep the first column for the names of the rows, and "
            "put the variables between that and relation."
        )
    return Table(header, names, variables, relation, limit, block)


def _add_row(table: Table, row: Row) -> None:
    name = row.cell(table.names)
    if row.cell(table.relation).text:
        table.constraints.append(row)
        return
    kind = KEYWORDS.get(name.word)
    if kind is None:
        raise row.cell(table.relation).fault(
            f"Row {quoted(name.text)} has no relation. Write <=, >= or = here, or name the row "
            "minimise, maximise, lower, upper or quadratic."
        )
    if (last := row.filled()[-1]) > table.relation:
        raise row.cell(last).fault(
            f"The row {quoted(name.text)} takes no limit and no block. Empty this cell, or give "
            "a relation if the row is a constraint."
        )
    if kind in ("min", "max"):
        table.sense, kind = kind, "objective"
    if kind in table.special:
        raise name.fault(f"Line {table.special[kind].line} is the {kind} row already. Keep one.")
    table.special[kind] = row


def _check_no_split_number(table: Table, row: Row) -> None:
    """A decimal comma without quotes makes two cells of one, and may push only blanks aside."""
    for column in [table.limit] if row.cell(table.relation).text else table.variables:
        number = ",".join(row.texts[column : column + 2])
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", number):
            raise row.cell(column).fault(
                f"The row has more cells than the header, so {quoted(number)} may be one number. "
                "Use a decimal point, or delete the spare commas at the end of the row."
            )


def _check_unique(names: list[Cell], what: str) -> None:
    seen = set()
    for cell in names:
        if cell.text and cell.text in seen:
            raise cell.fault(f"Duplicate {what} name {quoted(cell.text)}. Give each its own name.")
        seen.add(cell.text)
