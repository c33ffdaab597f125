"""Checks on the names in an LP file, where a piece of a formula can pass for a variable."""

import re

from blockpar_lab.formats.errors import FormatError, quoted
from blockpar_lab.formats.lp.model import LpModel
from blockpar_lab.formats.lp.tokens import NUMBER

COMMA = "A number has a comma. Use a decimal point, and no thousands separator."
PARENTHESES = (
    "LP files have no parentheses around terms. Multiply them out: write 2 (a + b) as 2 a + 2 b."
)
NEVER_IN_NAMES = {
    re.compile(r"^,[0-9]"): COMMA,
    re.compile(r"[–—‐‑‒－＋＊×·⋅∗÷²³]"): (
        "Write - for minus, 2 x for a product and [ x^2 ] for a square."
    ),
}
# These are valid names, but may be meant as (x), x/2 or abs(x).
FORMULA = re.compile(r"^[({]|/")
FUNCTION = re.compile(r"(?i)(abs|sqrt|exp|log|ln|sin|cos|min|max|sum)\(")
COEFFICIENT = re.compile(rf"^{NUMBER}")


def check_names(model: LpModel) -> None:
    """Refuse a variable that is surely something else, and note one that may be."""
    in_rows = set(model.entry_columns)
    for name, column in model.columns.items():
        if name.isidentifier() and name.isascii():
            continue
        bounded = column in model.bound_lines
        cause = _formula_fault(name, model, bounded)
        if not bounded and column not in in_rows:
            cause = cause or _punctuation_fault(name, model)
        if cause:
            raise FormatError(
                f"{quoted(name)} would be the name of a variable. {cause}",
                model.column_lines[column],
            )
        if not bounded and (FORMULA.search(name) or FUNCTION.match(name)):
            model.doubts["read as a name, not a formula"].append(name)


def _formula_fault(name: str, model: LpModel, bounded: bool) -> str | None:
    for pattern, cause in NEVER_IN_NAMES.items():
        if pattern.search(name):
            return cause
    if bounded:  # a piece of a formula has no bounds
        return None
    surplus = name.count("(") + name.count("{") - name.count(")") - name.count("}")
    if surplus < 0 or (surplus > 0 and name[0] in "({"):
        return f"{PARENTHESES} If it is a name, give it a line in Bounds."
    if FORMULA.search(name):
        operands = (COEFFICIENT.sub("", part) for part in re.split(r"[(){}/]", name))
        if all(not operand or operand in model.columns for operand in operands):
            return "Write x/2 as 0.5 x, and (x) as x. If it is a name, give it a line in Bounds."
    return None


def _punctuation_fault(name: str, model: LpModel) -> str | None:
    stem = name.rstrip(",;")
    if stem != name and (not stem or stem in model.columns):
        return f"Delete the {'comma' if name[-1] == ',' else 'semicolon'}."
    return None
