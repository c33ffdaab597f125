"""Cut a data line into fields: at white space (free format) or by position (fixed format)."""

import re
from collections.abc import Container

from blockpar_lab.formats.errors import LayoutError, quoted
from blockpar_lab.formats.values import looks_like_number

# A column or set name, then one or two (name, number) pairs.
Entries = tuple[str, list[tuple[str, str]]]
# Type, set name, column name and number. The set name and the number may be empty.
Bound = tuple[str, str, str, str]

VALUE_OPTIONAL = ("FR", "MI", "PL", "BV", "SC", "SI")
COMMENT_MARKS = ("$", "*")

ROW_SHAPE = "a row type and a name, as in ' L  limit'"
ENTRY_SHAPE = "a name and then one or two pairs of a name and a number, as in ' x  limit  2.5'"
BOUND_SHAPE = "a bound type, a set name, a column and a number, as in ' UP  bnd  x  4'"


def _misshapen(line: str, shape: str) -> LayoutError:
    return LayoutError(f"Cannot read the fields of {quoted(line)}. Write {shape}.")


def _is_comment(words: list[str], names: Container[str]) -> bool:
    """Whether these words are a comment. Names may start with $ or * too, so an entry is not."""
    if not words or not words[0].startswith(COMMENT_MARKS) or words[0] in names:
        return False
    if words[0] == "$" or len(words) == 1 or not looks_like_number(words[1]):
        return True
    return len(words) > 2 and not words[2].startswith(COMMENT_MARKS)


class FreeLayout:
    """Cuts lines at white space. Whether a set name is left out shows in the count of fields."""

    def row(self, line: str) -> tuple[str, str]:
        words = line.split()
        if len(words) < 2 or (len(words) > 2 and not words[2].startswith(COMMENT_MARKS)):
            raise _misshapen(line, ROW_SHAPE)
        return words[0], words[1]

    def entries(self, line: str, names: Container[str], is_set: bool = False) -> Entries:
        words = self._words(line, names)
        if is_set and len(words) % 2 == 0 and looks_like_number(words[-1]):
            words.insert(0, "")
        if len(words) not in (3, 5):
            raise _misshapen(line, ENTRY_SHAPE)
        return words[0], list(zip(words[1::2], words[2::2], strict=True))

    def bound(self, line: str, columns: Container[str]) -> Bound:
        kind, *rest = self._words(line, columns)
        if len(rest) == 1 or (len(rest) == 2 and self._lacks_set_name(kind, rest, columns)):
            rest.insert(0, "")
        if len(rest) not in (2, 3):
            raise _misshapen(line, BOUND_SHAPE)
        return kind, rest[0], rest[1], rest[2] if len(rest) == 3 else ""

    def _lacks_set_name(self, kind: str, pair: list[str], columns: Container[str]) -> bool:
        """Whether two words are a column and its number, rather than a set and a column."""
        if not looks_like_number(pair[1]):
            return False
        if kind.upper() not in VALUE_OPTIONAL or pair[1] not in columns:
            return True
        if pair[0] in columns:
            raise LayoutError(
                f"The bound could be on column {pair[0]!r} or on column {pair[1]!r}. "
                f"Write {BOUND_SHAPE}."
            )
        return False

    def _words(self, line: str, names: Container[str]) -> list[str]:
        words = line.split()
        if "$" in line or "*" in line:
            for start in range(2, min(len(words), 6)):
                if _is_comment(words[start:], names):
                    return words[:start]
        return words


class FixedLayout:
    """Cuts lines at fixed positions, so names may hold spaces or be left blank."""

    WIDTH = 61
    FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")

    def __init__(self) -> None:
        self.spaced_name = ""  # one that free format would cut in two, if any was seen

    def row(self, line: str) -> tuple[str, str]:
        if line[12:].lstrip().startswith(COMMENT_MARKS) and line[12] == " ":
            line = line[:12]
        kind, name, *rest = self._fields(line, ())
        if not kind or not name or any(rest):
            raise _misshapen(line, ROW_SHAPE)
        return kind, name

    def entries(self, line: str, names: Container[str], is_set: bool = False) -> Entries:
        kind, owner, name, value, second_name, second_value = self._fields(line, names)
        if kind or not name or not value or bool(second_name) != bool(second_value):
            raise _misshapen(line, ENTRY_SHAPE)
        if second_name:
            return owner, [(name, value), (second_name, second_value)]
        return owner, [(name, value)]

    def bound(self, line: str, columns: Container[str]) -> Bound:
        if line[22:24].isspace() and _is_comment(line[22:].split(), columns):
            line = line[:22]  # a bound without a number
        kind, set_name, column, value, *rest = self._fields(line, columns)
        if not kind or not column or any(rest):
            raise _misshapen(line, BOUND_SHAPE)
        return kind, set_name, column, value

    def _fields(self, line: str, names: Container[str]) -> list[str]:
        match = self.FIELDS.fullmatch(self._without_comment(line, names).ljust(self.WIDTH))
        if match is None or "\t" in line:
            raise LayoutError(
                f"{quoted(line)} leaves the fixed format that earlier lines need. Keep its "
                "fields within columns 2-3, 5-12, 15-22, 25-36, 40-47 and 50-61, without tabs."
            )
        fields = [text.strip() for text in match.groups()]
        for name in (fields[1], fields[2], fields[4]):
            if " " in name:
                self.spaced_name = name
        return fields

    def _without_comment(self, line: str, names: Container[str]) -> str:
        """Cut off any comment, which may follow either of the two numbers."""
        if "$" not in line and "*" not in line:
            return line
        end = self.WIDTH if line[39:47].strip() in names else 36
        return line[:end] if _is_comment(line[end:].split(), names) else line


Layout = FreeLayout | FixedLayout
