"""Tell the headings of an LP file from variables that are spelt like them.

The format reserves no words, and programs do write variables called gen or end. A heading starts
a line. Beyond that the grammar decides, and where it allows both readings, the layout.
"""

from collections.abc import Container
from enum import Enum, auto
from typing import NamedTuple

from blockpar_lab.formats.errors import quoted
from blockpar_lab.formats.lp.tokens import RELATIONS, SIGNS, Tokens


class Section(Enum):
    OBJECTIVE = auto()
    CONSTRAINTS = auto()
    BOUNDS = auto()
    INTEGERS = auto()
    BINARIES = auto()
    SEMICONTINUOUS = auto()
    UNSUPPORTED = auto()
    END = auto()


LISTS = (Section.INTEGERS, Section.BINARIES, Section.SEMICONTINUOUS)  # these hold only names
SPELLINGS = {
    Section.OBJECTIVE: "minimize, minimise, minimum, min, maximize, maximise, maximum, max",
    Section.CONSTRAINTS: "subject to, subject to:, such that, such that:, s.t., st., st",
    Section.BOUNDS: "bounds, bound",
    Section.INTEGERS: "generals, general, gen, integers, integer",
    Section.BINARIES: "binaries, binary, bin",
    Section.SEMICONTINUOUS: "semi - continuous, semis, semi",
    Section.UNSUPPORTED: "sos, lazy constraints, user cuts, general constraints, pwlobj",
    Section.END: "end",
}
KEYWORDS = {
    tuple(spelling.split()): section
    for section, spellings in SPELLINGS.items()
    for spelling in spellings.split(", ")
}
FIRST_WORDS = {keyword[0] for keyword in KEYWORDS}


class Keyword(NamedTuple):
    """The tokens from `start` up to `stop` are spelt as the heading of `section`."""

    section: Section
    start: int
    stop: int


class Headings:
    """Finds the headings as the parser advances. `variables` are those that it has met."""

    def __init__(self, tokens: Tokens, variables: Container[str]) -> None:
        self.tokens, self.variables = tokens, variables
        self.current = Keyword(Section.END, 0, 0)  # until the first is opened
        self.opened: set[Section] = set()
        self.doubtful: list[str] = []  # read as variables, though they could be headings

    def open(self, heading: Keyword) -> None:
        self.current = heading
        self.opened.add(heading.section)

    def keyword(self, at: int) -> Keyword | None:
        """The keyword that starts a line at this token, whether or not it is a heading."""
        tokens = self.tokens
        if not tokens.starts_line(at) or tokens.words[at].lower() not in FIRST_WORDS:
            return None
        for stop in (at + 3, at + 2, at + 1):
            section = KEYWORDS.get(tuple(word.lower() for word in tokens.words[at:stop]))
            if section and tokens.line(stop - 1) == tokens.line(at):
                return Keyword(section, at, stop)
        return None

    def heading(self, at: int) -> Keyword | None:
        """The heading at a token where a constraint, a bound or a listed name could start."""
        if (keyword := self.keyword(at)) is None:
            return None
        if self.current.section is Section.CONSTRAINTS:
            return None if self._starts_constraint(keyword) else keyword
        if self.current.section is Section.BOUNDS:
            return None if self._starts_bound(keyword) else keyword
        return None if self._is_listed(keyword) else keyword

    def ends_objective(self, at: int) -> bool:
        """Whether a heading stands where the objective could have a variable, or could end."""
        if (keyword := self.keyword(at)) is None:
            return False
        tokens, after = self.tokens, keyword.stop
        if tokens.words[after] in SIGNS:  # more terms, or the first constraint or bound
            while tokens.words[after] not in RELATIONS and after <= tokens.last:
                if self.keyword(after):
                    return False
                after += 1
            return True
        following = self.keyword(after)
        if following is None or after > at + 1 or not tokens.starts_line(following.stop):
            return True
        # It is the objective's last variable, or the heading of an empty section.
        deeper = tokens.indent(at) > max(tokens.indent(self.current.start), tokens.indent(after))
        return not deeper and following.section is not Section.CONSTRAINTS

    def note_new_variable(self, at: int) -> None:
        """Note a new variable that is placed like a heading, as happens after a stray sign."""
        tokens = self.tokens
        alone = self.keyword(at) and tokens.starts_line(at + 1)
        if alone and tokens.indent(at) <= tokens.indent(self.current.start):
            self.doubtful.append(tokens.words[at])

    def _starts_constraint(self, keyword: Keyword) -> bool:
        tokens, after = self.tokens, keyword.stop
        if tokens.words[after] not in SIGNS:
            return tokens.words[after] in RELATIONS
        if keyword.section is Section.OBJECTIVE and Section.OBJECTIVE not in self.opened:
            return False
        if keyword.section is Section.BOUNDS and self._is_bound(tokens.after_signs(after)):
            return False
        return not tokens.starts_line(after) or self._is_variable(keyword.start)

    def _is_bound(self, at: int) -> bool:
        """Whether the tokens read as in 1 <= x."""
        value, relation, name = self.tokens.is_value(at), *self.tokens.words[at + 1 : at + 3]
        return value and relation in RELATIONS and name in self.tokens.names

    def _starts_bound(self, keyword: Keyword) -> bool:
        after = keyword.stop
        if self.tokens.words[after].lower() != "free":
            return self.tokens.words[after] in RELATIONS
        # The other reading is a list that starts with a variable called free.
        if self.tokens.starts_line(after):
            return self._is_variable(keyword.start) and not self._is_variable(after)
        return self._is_variable(keyword.start) or not self._is_variable(after)

    def _is_listed(self, keyword: Keyword) -> bool:
        """Whether a keyword is one more name in a list, where the grammar is of no help."""
        tokens, at = self.tokens, keyword.start
        if not self._is_variable(at):
            return False
        if tokens.indent(at) > tokens.indent(self.current.start):
            return True
        if keyword.section is Section.END:
            return at != tokens.last
        word, heading = tokens.words[at], tokens.words[self.current.start]
        first = self.current.stop
        if at > first and self._is_indented(first):
            return False  # the list indents its names
        if at == first and _style(word) == _style(heading) and self._indents_objective():
            return False  # the list is empty
        if keyword.section not in LISTS or keyword.section in self.opened:
            return True
        if _style(word) == _style(heading):
            raise tokens.fault(
                at,
                f"{quoted(word)} could be a heading, or the variable of that name. Indent the "
                "names in each list but not the headings, or rename the variable.",
            )
        self.doubtful.append(word)
        return True

    def _is_variable(self, at: int) -> bool:
        return self.tokens.words[at] in self.variables

    def _is_indented(self, at: int) -> bool:
        """Whether a name stands to the right of the start of the current heading."""
        tokens = self.tokens
        return not tokens.starts_line(at) or tokens.indent(at) > tokens.indent(self.current.start)

    def _indents_objective(self) -> bool:
        return self.tokens.indent(1) > self.tokens.indent(0)


def _style(word: str) -> tuple[bool, bool, bool]:
    """Return a heading's case and number, which tell Generals and Binaries from gen and bin."""
    return word.islower(), word.isupper(), word.lower().endswith("s")
