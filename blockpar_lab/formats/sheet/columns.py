"""What each column of the table is for. They may stand in any order."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from blockpar_lab.formats.errors import FormatError, quoted
from blockpar_lab.formats.sheet.cells import Row
from blockpar_lab.formats.sheet.numbers import is_number

SENSES = {
    **dict.fromkeys(["minimise", "minimize", "min"], "min"),
    **dict.fromkeys(["maximise", "maximize", "max"], "max"),
}
Filled = dict[int, list[Row]]  # the rows that have a cell in each column


class Columns(NamedTuple):
    names: int
    variables: list[int]
    relation: int
    limit: int
    block: int | None


def find_columns(header: Row, body: list[Row]) -> tuple[Columns, list[str]]:
    """The columns by kind, and notices about any that were left out or could be misread."""
    words = {column: header.cell(column).word for column in header.filled()}
    relation, limit = _relation_and_limit(header, words)
    filled: Filled = defaultdict(list)
    for row in body:
        for column in row.filled():
            filled[column].append(row)
    # Rows without a relation hold the objective and the bounds, which only variables have.
    others = [row for row in body if not row.cell(relation).text]
    in_others = {column for row in others for column in row.filled()}
    headed_name = (column for column, word in words.items() if word == "name")
    names = _names(others, default=next(headed_name, min([*words, *filled])))
    free = [column for column in words if column not in (names, relation, limit)]

    notices = []
    block = _block(words, free, limit, in_others, filled, len(body) - len(others))
    if block is not None and block < limit and _holds_numbers(block, filled):
        notices.append(
            f"the column {quoted(header.texts[block])} is read as the labels of the blocks. "
            "If it is a variable, write 0 for it in the objective."
        )
    free = [column for column in free if column != block]

    # The usual place of the variables is between the names and the relation.
    usual = {column for column in free if names < column < min(relation, limit)}
    far = {column for column in free if usual and column > max(relation, limit)}
    remarks = [k for k in free if k not in usual and _is_remark(k, filled, k in far)]
    notices += [f"the column {quoted(header.texts[column])} is left out." for column in remarks]
    variables = sorted(set(free) - set(remarks))
    if not variables:
        raise header.cell(relation).fault(
            "The header names no variables. Give the names of the rows a column of their own, "
            "and add a column for each variable."
        )
    notices += [_far_variable(header, k, in_others) for k in variables if k in far]
    return Columns(names, variables, relation, limit, block), notices


def _relation_and_limit(header: Row, words: dict[int, str]) -> tuple[int, int]:
    for left, right in pairwise(words):  # then a variable may have either name too
        if (words[left], words[right]) == ("relation", "limit"):
            return left, right
    found = [column for name in ("relation", "limit") for column in words if words[column] == name]
    if [words[column] for column in found] != ["relation", "limit"]:
        raise FormatError("Give relation and limit one cell each in the header.", header.line)
    return found[0], found[1]


def _names(others: list[Row], default: int) -> int:
    """Find the column of the rows' names, which is the one that says minimise or maximise."""
    found = (k for row in others for k in row.filled() if row.cell(k).word in SENSES)
    return next(found, default)


def _block(
    words: dict[int, str],
    free: list[int],
    limit: int,
    in_others: set[int],
    filled: Filled,
    constraints: int,
) -> int | None:
    headed = [column for column in free if words[column] in ("block", "blocks")]
    if after := [column for column in headed if column > limit]:
        return after[0]
    for column in headed:  # here it may be a variable called block
        labels = [row.texts[column] for row in filled[column]]
        numbered = len(labels) == constraints and all(label.isdecimal() for label in labels)
        if column not in in_others and (numbered or not _holds_numbers(column, filled)):
            return column
    return None


def _holds_numbers(column: int, filled: Filled) -> bool:
    return any(is_number(row.texts[column]) for row in filled[column])


def _is_remark(column: int, filled: Filled, is_far: bool) -> bool:
    if is_far:
        return not _holds_numbers(column, filled)
    # Elsewhere a variable is as likely, so a number such as 4% must get its own message.
    texts = [row.texts[column] for row in filled[column]]
    mistyped = any(text.lstrip("+-−$€£")[:1].isdigit() for text in texts)
    return bool(texts) and not mistyped and not _holds_numbers(column, filled)


def _far_variable(header: Row, column: int, in_others: set[int]) -> str:
    """Return the notice about a numeric column after "limit", where totals and slacks often are."""
    heading = header.cell(column)
    if column not in in_others:
        raise heading.fault(
            f"The column {quoted(heading.text)} holds numbers, but stands after limit and is not "
            "in the objective. Write 0 there if it is a variable, and delete it if not."
        )
    return f"the column {quoted(heading.text)} stands after limit, but is read as a variable."
