"""Cut the text of an LP file into tokens: labels, numbers, names and operators."""

import re
from array import array
from itertools import chain

from blockpar_lab.formats.errors import FormatError, quoted

SIGNS = {"+": 1.0, "-": -1.0}
RELATIONS = {
    **dict.fromkeys(["<=", "=<", "<"], "<="),
    **dict.fromkeys([">=", "=>", ">"], ">="),
    **dict.fromkeys(["=", "=="], "="),
}
INFINITE = ("inf", "infinity")
END_OF_FILE = ""

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
# A bracket that follows a name directly is a subscript. Any other opens the quadratic terms.
SUBSCRIPT = r"\[[^\s\[\]^*]*+\]"
LETTER = r"[^\s:<>=+*^\[\]-]"
NAME = rf"(?!/){LETTER}(?:{LETTER}++|{SUBSCRIPT})*+"
LABEL = rf"(?<!\S)(?:[^\s:<>=\[]++|{SUBSCRIPT})++:"
# A word such as 2nd is a coefficient and a name, unless a program wrote it.
DIGITS_FIRST = rf"(?<!\S)(?={NUMBER}{NAME}){NAME}(?!\S)"
TOKEN = rf"{NUMBER}|{NAME}|[<>=]++|\S"

COMMENT = re.compile(r"\\.*")
SPACE_BEFORE_COLON = re.compile(r"(?<=\S)(\s++):")
SYMBOLS = {"−": "-", " –": " -", "≤": "<=", "≥": ">=", "\u200b": "", "\ufeff": ""}


def cleaned(text: str) -> str:
    """The text without comments, with ASCII operators, and with each colon on its label.

    Lines keep their numbers.
    """
    for symbol, plain in SYMBOLS.items():
        text = text.replace(symbol, plain)
    text = COMMENT.sub(" ", text)
    return SPACE_BEFORE_COLON.sub(r":\1", text)


class _Pieces(dict[str, tuple[str, ...]]):
    """The tokens of each run of text between spaces. Most recur, and are cut only once."""

    def __init__(self, pattern: str) -> None:
        self._cut = re.compile(pattern).findall

    def __missing__(self, run: str) -> tuple[str, ...]:
        return self.setdefault(run, tuple(self._cut(run)))


class Tokens:
    """The tokens of cleaned text, by position. A label keeps its colon."""

    def __init__(self, text: str, digits_start_names: bool = False) -> None:
        pieces = _Pieces("|".join([LABEL, *[DIGITS_FIRST] * digits_start_names, TOKEN]))
        self._text_lines = text.split("\n")
        self._lines = array("I")
        self.words: list[str] = []
        for number, line in enumerate(self._text_lines, start=1):
            for run in line.split():
                self.words += pieces[run]
            self._lines.extend([number] * (len(self.words) - len(self._lines)))

        distinct = set(chain.from_iterable(pieces.values()))
        is_number, is_name = re.compile(NUMBER).fullmatch, re.compile(NAME).fullmatch
        self.numbers = {word: float(word) for word in distinct if is_number(word)}
        self.names = {word for word in distinct if word not in self.numbers and is_name(word)}
        self.last = len(self.words) - 1
        # The parser looks a few tokens ahead.
        self.words += [END_OF_FILE] * 4
        self._lines.extend([len(self._text_lines) + 1] * 4)

    def line(self, at: int) -> int:
        return self._lines[at]

    def starts_line(self, at: int) -> bool:
        return at == 0 or self._lines[at] != self._lines[at - 1]

    def indent(self, at: int) -> int:
        """The width of the space at the start of the token's line."""
        line = self._text_lines[self._lines[at] - 1]
        return len(line[: len(line) - len(line.lstrip())].expandtabs())

    def is_label(self, at: int) -> bool:
        return self.words[at].endswith(":") and self.words[at] != ":"

    def after_signs(self, at: int) -> int:
        while self.words[at] in SIGNS:
            at += 1
        return at

    def is_value(self, at: int) -> bool:
        return self.words[at] in self.numbers or self.words[at].lower() in INFINITE

    def fault(self, at: int, cause: str) -> FormatError:
        line = self._lines[min(at, self.last)]
        return FormatError(f"In {quoted(self._text_lines[line - 1])}: {cause}", line)
