"""Small programs typed into a spreadsheet and saved as CSV. template.csv shows the layout."""

from importlib import resources
from math import inf
from typing import Any

import numpy as np

from blockpar_lab.formats.errors import quoted
from blockpar_lab.formats.loaded import Loaded
from blockpar_lab.formats.sheet.cells import Row, split_rows
from blockpar_lab.formats.sheet.numbers import Numbers
from blockpar_lab.formats.sheet.table import Table, read_table
from blockpar_lab.problems import LinearProgram, SeparableQP

AT_MOST, AT_LEAST, EQUAL = ("<=", "=<", "<", "≤", "⩽"), (">=", "=>", ">", "≥", "⩾"), ("=", "==")
BLANK = Row([], 0, 0)


def csv_template() -> bytes:
    """A small model in the layout that `load` reads, to open in a spreadsheet and overwrite."""
    return resources.files("blockpar_lab.formats").joinpath("template.csv").read_bytes()


def read_sheet(text: str, name: str) -> Loaded:
    rows, separator = split_rows(text)
    table = read_table(rows, separator, text)
    body = [*table.special.values(), *table.constraints]
    texts = (text for row in body for text in row.texts[table.names + 1 : table.limit + 1])
    numbers = Numbers(texts, separator)

    limits = [_limits(table, row, numbers) for row in table.constraints]
    row_lower, b = np.reshape(limits, (-1, 2)).T
    c = _coefficients(table, table.special["objective"], numbers)
    A = np.reshape([_coefficients(table, row, numbers) for row in table.constraints], (-1, c.size))
    d = _coefficients(table, table.special.get("quadratic", BLANK), numbers)
    details: dict[str, Any] = {
        "row_lower": row_lower,
        "bounds": [_bounds(table, column, numbers) for column in table.variables],
        "sense": table.sense,
        "name": name,
        "row_names": [r.cell(table.names).text or f"row {r.number}" for r in table.constraints],
        "column_names": [table.header.texts[column] for column in table.variables],
        "row_blocks": _blocks(table),
    }
    problem = SeparableQP(d, c, A, b, **details) if d.any() else LinearProgram(c, A, b, **details)
    return Loaded(problem, table.notices)


def _coefficients(table: Table, row: Row, numbers: Numbers) -> np.ndarray:
    values = np.zeros(table.relation)
    for column in row.filled():
        if table.names < column < table.relation:
            values[column] = numbers.coefficient(row.cell(column))
    return values[table.variables]


def _limits(table: Table, row: Row, numbers: Numbers) -> tuple[float, float]:
    relation, limit = row.cell(table.relation), row.cell(table.limit)
    sign = relation.text.replace(" ", "")
    if sign not in (*AT_MOST, *AT_LEAST, *EQUAL):
        raise relation.fault(
            f"{quoted(relation.text)} is not a relation. Write <=, >= or =, and check that the "
            "row is in line with the header. In Excel, type an apostrophe before =."
        )
    if not limit.text:
        raise limit.fault("The constraint has no limit. Write a number, even if it is 0.")
    lower = -inf if sign in AT_MOST else numbers.limit(limit, -inf)
    upper = inf if sign in AT_LEAST else numbers.limit(limit, inf)
    return lower, upper


def _bounds(table: Table, column: int, numbers: Numbers) -> tuple[float, float]:
    below, above = (table.special.get(side, BLANK).cell(column) for side in ("lower", "upper"))
    lower = numbers.limit(below, -inf) if below.text else 0.0
    upper = numbers.limit(above, inf) if above.text else inf
    if lower > upper:
        raise above.fault(
            f"Variable {quoted(table.header.texts[column])} has lower bound {lower:g} and upper "
            f"bound {upper:g}, so no value satisfies it. Correct one of the two. The lower bound "
            "is 0 unless the row lower gives another, or says none."
        )
    return lower, upper


def _blocks(table: Table) -> list[int] | None:
    """Number the blocks: by value if all are whole numbers, and otherwise as they first appear."""
    cells = [] if table.block is None else [row.cell(table.block) for row in table.constraints]
    if not any(cell.text for cell in cells):
        return None
    for cell in cells:
        if not cell.text:
            raise cell.fault(
                "The constraint has no block. Give every constraint one, or none. A row that "
                "links blocks can join one of them, or have a block of its own."
            )
    labels = list(dict.fromkeys(cell.word for cell in cells))
    if all(label.isdecimal() for label in labels):
        labels.sort(key=lambda label: (len(label), label))
    places = {label: place for place, label in enumerate(labels)}
    return [places[cell.word] for cell in cells]
