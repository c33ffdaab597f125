"""The text of an LP file: what HiGHS needs changed in it, and what HiGHS does not check."""

import re

from blockpar_lab.formats.errors import FormatError, line_at, quoted

SYMBOLS = str.maketrans({"−": "-", "≤": "<=", "≥": ">="})
# Gurobi writes names such as x[1,2]. HiGHS takes every bracket for the start of a quadratic
# part, so it is shown two private-use characters instead.
SUBSCRIPT = re.compile(r"(?<=[^\s:+*^\[-])\[([^\s\[\]^*]*+)\]")
OPEN, CLOSE = "\ue000", "\ue001"

LINE_START = r"(?im)^[^\S\n]*+"
HEADING = re.compile(
    LINE_START + r"(subject +to|such +that|s\.t\.|st|bounds?|bin|binary|binaries|gen|generals?"
    r"|integers?|semi-continuous|semis?|end)(?!\S)(?! *:)"
)
UNSUPPORTED = re.compile(
    LINE_START + r"(sos|lazy +constraints|user +cuts|general +constraints|pwlobj) *$"
)
# HiGHS takes each of these for part of a name, and so gains a variable.
NOT_IN_NAMES = {
    r"^,[0-9]": "a number with a comma. Use a decimal point, and no thousands separator",
    r"[–—×·²]": "a formula. Write - for minus, 2 x for a product and [ x^2 ] for a square",
    r";$": "the end of a statement. Delete the semicolon",
}


def prepared(text: str) -> str:
    """The text without comments, in the symbols that HiGHS knows. Lines keep their numbers."""
    text = re.sub(r"\\.*", " ", text).translate(SYMBOLS)
    return SUBSCRIPT.sub(rf"{OPEN}\1{CLOSE}", text)


def restored(text: str) -> str:
    return text.replace(OPEN, "[").replace(CLOSE, "]")


def check_is_whole(text: str) -> None:
    if section := UNSUPPORTED.search(text):
        raise FormatError(
            f"This library does not support the section {quoted(section[1])}. "
            "Delete it if you want to solve the model without it.",
            line_at(text, section.start()),
        )
    if lp_solve := re.search(r"(?is)\A\s*(/\*|(min|max)\w* *:)", text):
        raise FormatError(
            "This looks like lp_solve's LP format, and only CPLEX's is supported. Export the model "
            "as MPS, or write Minimize or Maximize without a colon, then Subject To, then End.",
            line_at(text, lp_solve.start(1)),
        )
    if not re.search(LINE_START + r"end(?!\S)", text) or _may_stop_inside_name(text):
        raise FormatError(
            "The file ends without a line that says End, so it may be truncated. Fetch it again, "
            "or finish it with End and a line break if you know that it is whole.",
            line_at(text, len(text.rstrip())),
        )


def _may_stop_inside_name(text: str) -> bool:
    """Whether a last word "end" could be what a cut has left of a name such as end_stock."""
    rest, _, last = text.rpartition("\n")
    if last.lstrip().lower() != "end":
        return False
    first = next((line for line in rest.split("\n") if line.strip()), "")
    indented_as_data = last[0].isspace() and not first[:1].isspace()
    return indented_as_data or bool(re.search(rf"\b{last.lstrip()}\S", rest))


def check_names(text: str, columns: list[str], rows: list[str]) -> None:
    for pattern, meaning in NOT_IN_NAMES.items():
        if name := next(filter(re.compile(pattern).search, columns), None):
            raise FormatError(
                f"{quoted(restored(name))} would be the name of a variable, but looks like "
                f"{meaning}.",
                line_at(text, text.find(name)),
            )
    seen = set()
    for name in rows:
        if name in seen:
            labels = list(re.finditer(rf"(?<!\S){re.escape(name)}\s*:", text))
            raise FormatError(
                f"Duplicate row name {quoted(restored(name))}. Give each row its own name.",
                line_at(text, labels[-1].start()) if labels else 0,
            )
        seen.add(name)


def binaries(text: str) -> set[str]:
    parts = HEADING.split(text)
    sections = zip(parts[1::2], parts[2::2], strict=True)
    return {name for word, body in sections if word.lower()[:3] == "bin" for name in body.split()}


def line_of_product(text: str, first: str, second: str) -> int:
    x, y = re.escape(first), re.escape(second)
    product = re.search(rf"({x}\s*\*\s*{y}|{y}\s*\*\s*{x})(?!\w)", text)
    return line_at(text, product.start()) if product else 0


def line_of_bound(text: str, name: str) -> int:
    x = re.escape(name)
    bounds = list(re.finditer(rf"(?<![\w.]){x} *[<>=]|[<>=] *{x}(?!\S)", text))
    return line_at(text, bounds[-1].start()) if bounds else 0
