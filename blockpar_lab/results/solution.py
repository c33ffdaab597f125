"""The solution as CSV, with the model's own names."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab.methods import Run
from blockpar_lab.problems import LCP, Constrained, Problem, Program, require_problem
from blockpar_lab.results.files import FileName, save_bytes
from blockpar_lab.results.saved_run import require_run

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
TRUTH_OR_DATE = re.compile(rf"true|false|({MONTHS})[a-z]*[-/., ]*\d[-/., \d]*", re.IGNORECASE)
# A spreadsheet that cuts lines at semicolons or tabs starts a new cell in the middle of a name.
FORMULA_INSIDE = re.compile(r"([;\t\r\n])(?=[\s\"]*[-=+@])")

Line = tuple[str, str, float, float]


def save_solution(problem: Problem, run: Run, path: FileName) -> None:
    """Save `run.x` and the multipliers as CSV, with a line for each variable and each row.

    Whatever the run's status, this is its last iterate.
    """
    save_bytes(solution_bytes(problem, run), path)


def solution_bytes(problem: Problem, run: Run) -> bytes:
    """What `save_solution` writes."""
    _check_sizes(require_problem(problem), require_run(run))
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(["kind", "name", "value", "multiplier"])
    with np.errstate(all="ignore"):  # the last iterate of a diverged run may overflow
        writer.writerows(_table(problem, run))
    # Excel needs the byte-order mark to know that the names are in UTF-8.
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def as_spreadsheet_text(name: str) -> str:
    """Mark a name that a spreadsheet would turn into a formula, a number or a date.

    >>> [as_spreadsheet_text(name) for name in ("X1", "=A1", "007", "MAR1", "X;=A1")]
    ['X1', "'=A1", "'007", "'MAR1", "X;'=A1"]
    """
    is_safe = name[:1].isalpha() and not TRUTH_OR_DATE.fullmatch(name.strip())
    return FORMULA_INSIDE.sub(r"\1'", name if is_safe else f"'{name}")


def _check_sizes(problem: Problem, run: Run) -> None:
    variables = problem.c.size if isinstance(problem, Program) else problem.rows
    rows = problem.rows if isinstance(problem, Program) else 0
    sizes = [("variable", variables, run.x.size)]
    if isinstance(problem, Constrained):
        sizes.append(("constraint", problem.constraints, run.multipliers.size))
    elif not isinstance(problem, LCP):  # whose multipliers are not written
        sizes.append(("row", rows, run.multipliers.size))
    for noun, expected, found in sizes:
        if found != expected:
            raise ValueError(
                f"The run does not belong to this problem: it has {count(found, noun)}, and the "
                f"problem has {expected:,}. Pass the problem that was solved."
            )


def _table(problem: Problem, run: Run) -> Iterator[Line]:
    names = problem.column_names if isinstance(problem, Program) else None
    yield from _lines("variable", names, run.x, run.bound_multipliers)  # an LCP's are −w
    if isinstance(problem, Program):
        yield from _lines("row", problem.row_names, problem.A @ run.x, run.multipliers)
    elif isinstance(problem, Constrained):
        yield from _lines("constraint", None, problem.g(run.x), run.multipliers)


def _lines(
    kind: str, names: Sequence[str] | None, values: Vector, multipliers: Vector
) -> Iterator[Line]:
    names = names or [f"{kind}{index}" for index in range(values.size)]
    for name, value, multiplier in zip(names, values.tolist(), multipliers.tolist(), strict=True):
        yield kind, as_spreadsheet_text(name), value, multiplier
