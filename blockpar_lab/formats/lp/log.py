"""Turn the messages of HiGHS into ours. Most of its warnings mean that it changed the model."""

import re

from blockpar_lab.formats.errors import FormatError, line_at, quoted
from blockpar_lab.formats.lp.source import HEADING, restored
from blockpar_lab.formats.parsers import SMALLEST_COEFFICIENT
from blockpar_lab.formats.values import is_infinite

HARMLESS = "appears more than once"  # x + x is read as 2 x
NUMBER = re.compile(r"(?<![\w.])(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")

# A part of its message, and what we say instead.
CAUSES = {
    r"found `,[0-9]|\| .*[ +-][0-9]+,[0-9]+ ": (
        "A number has a comma. Use a decimal point, and no thousands separator."
    ),
    "constant on the left-hand side": (
        "A constraint has a constant on its left. Move it to the right-hand side."
    ),
    "quadratic constraints": (
        "Quadratic constraints are not supported. Delete this one to solve the model without it."
    ),
    "indicator constraints": (
        "Indicator constraints are not supported. Delete this one to solve the model without it."
    ),
    "SOS constraints": (
        "Special ordered sets (SOS) are not supported. Delete them to solve the model without."
    ),
    "content after `end`": (
        "The file goes on after End. Move End to the last line if this belongs to the model, "
        "and delete the rest if not."
    ),
    "must start with a section keyword": (
        "An LP file starts with Minimize or Maximize. Start this line with \\ if it is a comment."
    ),
    "more warnings were not shown": (
        "So many constraints name a variable twice that HiGHS stops reporting what it changes. "
        "Give each variable one term in a constraint."
    ),
    "row names cleared": "Some rows are called HiGHS_R… and others have no name. Name them all.",
    r"\[inf, inf\]": "A coefficient is infinite. Give a finite number.",
    r"bound of .* [<>]= +-?1e\+20": (
        "A limit of 1e20 or more in size counts as infinite, and here no value satisfies it. "
        "Give a smaller number."
    ),
}


def log_notices(log_of_known_fault: list[str]) -> list[str]:
    """The log is no promised interface. If its form changes, `check_log` would miss every fault."""
    if any(message.startswith("WARNING:") for message in log_of_known_fault):
        return []
    return [
        "this version of HiGHS reports in a form that the lab does not know, so it may have "
        "changed the model unnoticed. Export the model as MPS, or install highspy 1.16."
    ]


def check_log(log: list[str], text: str) -> None:
    """Raise the first error, or else the first warning that matters."""
    errors = [message for message in log if message.startswith("ERROR:")]
    warnings = [m for m in log if m.startswith("WARNING:") and HARMLESS not in m]
    for message in errors + warnings:
        if "at/below tolerance" in message:
            raise _too_small(text, quadratic="Hessian" in message)
        place = re.search(r"--> model\.lp:([0-9]+)", message)
        line = int(place[1]) if place else _line_of_extreme(text, message)
        cause = _cause(message)
        if line:
            cause = "In {}: {}".format(quoted(restored(text.split("\n")[line - 1])), cause)
        raise FormatError(restored(cause), line)


def _cause(message: str) -> str:
    for part, cause in CAUSES.items():
        if re.search(part, message):
            return cause
    summary = " ".join(message.partition("\n")[0].split()[1:])[:200]
    advice = re.search(r"(?m)^ *= help: (.{1,200})", message)
    remedy = f"Note: {advice[1]}." if advice else "Write a constraint as in 'c1: 2 x + y <= 4'."
    return f"HiGHS {'' if summary.startswith('expected') else 'says: '}{summary}. {remedy}"


def _line_of_extreme(text: str, message: str) -> int:
    """HiGHS finds these faults only after parsing, when it no longer knows the line."""
    if "[inf, inf]" in message:
        huge = (number for number in NUMBER.finditer(text) if is_infinite(number[0]))
        return next((line_at(text, number.start()) for number in huge), 0)
    if name := re.search(r"\((?:Row|Col\w*) (\S+)\)", message):
        return line_at(text, text.rfind(name[1])) if name[1] in text else 0
    return 0


def _too_small(text: str, quadratic: bool) -> FormatError:
    rows = HEADING.search(text)
    start = text.find("[") if quadratic else rows.start() if rows else 0
    tiny = (n for n in NUMBER.finditer(text, start) if 0 < float(n[0]) <= SMALLEST_COEFFICIENT)
    number = next(tiny, None)  # there is none if it is the sum of several terms
    return FormatError(
        f"{f'The coefficient {quoted(number[0])}' if number else 'A coefficient'} is at most "
        f"{SMALLEST_COEFFICIENT:g} in size, so the LP reader would drop it. Delete the term, "
        "rescale the model, or export it as MPS, where every nonzero is kept.",
        line_at(text, number.start()) if number else 0,
    )
