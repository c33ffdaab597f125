"""CPLEX-style LP files: tokens first, then a model, then the problem."""

import re

from blockpar_lab.formats.errors import FormatError, line_at, quoted
from blockpar_lab.formats.loaded import Loaded
from blockpar_lab.formats.lp.model import LpModel
from blockpar_lab.formats.lp.names import check_names
from blockpar_lab.formats.lp.parser import TRUNCATED, LpParser
from blockpar_lab.formats.lp.tokens import DIGITS_FIRST, NUMBER, Tokens, cleaned

# How files by PuLP, Gurobi, HiGHS and SCIP begin. They put a space after every coefficient, and
# let a name start with a digit.
BY_PROGRAM = re.compile(
    r"\\\* .* \*\\\nM(in|ax)imize\n\S+: "
    r"|(\\.*\n)?\\ (LP format - for model browsing|File written by HiGHS|SCIP STATISTICS)"
)


def read_lp(text: str, name: str) -> Loaded:
    by_program = BY_PROGRAM.match(text)
    text = cleaned(text)
    _check_is_whole(text)
    model = _parse_program_output(text) if by_program else _parse(text)
    check_names(model)
    problem = model.to_problem(name)
    return Loaded(problem, model.notices(problem))


def _parse(text: str, digits_start_names: bool = False) -> LpModel:
    return LpParser(Tokens(text, digits_start_names)).parse()


def _parse_program_output(text: str) -> LpModel:
    """Parse a file that a solver wrote, in which a name may start with a digit.

    So a word such as 2nd is a name, unless someone has edited the file and means 2 nd.
    """
    words: dict[str, int] = {}
    for match in re.finditer(DIGITS_FIRST, text):
        words.setdefault(match[0], match.start())
    if not words:
        return _parse(text)
    try:
        model = _parse(text)
    except FormatError:
        model = _parse(text, digits_start_names=True)
        model.doubts["read as a name, not a coefficient and a name"] = list(words)
        return model
    whole_words = set(text.split())
    for word, position in words.items():
        if re.sub(NUMBER, "", word, count=1) not in whole_words:
            raise FormatError(
                f"{quoted(word)} could be a name, or a coefficient and a name. Start the name "
                "with a letter, or put a space after the coefficient.",
                line_at(text, position),
            )
    model.doubts["read as a coefficient and a name"] = list(words)
    return model


def _check_is_whole(text: str) -> None:
    """Refuse lp_solve's format and a truncated file, before single lines give puzzling errors."""
    if lp_solve := re.match(r"(?i)\s*(/\*|(min|max)\w* *:)", text):
        raise FormatError(
            "This looks like lp_solve's LP format, and only CPLEX's is supported. Export the model "
            "as MPS, or write Minimize or Maximize without a colon, then Subject To, then End.",
            line_at(text, lp_solve.start(1)),
        )
    if not re.search(r"(?im)^[^\S\n]*+end(?!\S)", text) or _may_stop_inside_name(text):
        raise FormatError(TRUNCATED, line_at(text, len(text.rstrip())))


def _may_stop_inside_name(text: str) -> bool:
    """Whether a last word "end" could be what a cut has left of a name such as end_stock."""
    rest, _, last = text.rpartition("\n")
    if last.lstrip().lower() != "end":
        return False
    first = next((line for line in rest.split("\n") if line.strip()), "")
    indented_as_data = last[0].isspace() and not first[:1].isspace()
    return indented_as_data or bool(re.search(rf"\b{last.lstrip()}\S", rest))
