"""The solution as CSV, with the model's own names."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab.methods import Run
from blockpar_lab.problems import Problem, require_problem
from blockpar_lab.results.files import FileName, save_bytes
from blockpar_lab.results.saved_run import require_run

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
TRUTH_OR_DATE = re.compile(rf"true|false|({MONTHS})[a-z]*[-/., ]*\d[-/., \d]*", re.IGNORECASE)
# A spreadsheet that cuts lines at semicolons or tabs starts a new cell in the middle of a name.
FORMULA_INSIDE = re.compile(r"([;\t\r\n])(?=[\s\"]*[-=+@])")


def save_solution(problem: Problem, run: Run, path: FileName) -> None:
    """Save `run.x` and the multipliers as CSV, with a line for each variable and each row.

    problem  the one that was solved; it gives the names
    run      whatever its status, its last iterate is saved
    path     the file to write; one that exists is replaced only once the new one is whole

    Raises a ValueError if the run belongs to another problem.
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
    sizes = [("variable", problem.variables, run.x.size)]
    if problem.constraints or problem.cut == "variables":  # otherwise they are not written
        noun = "constraint" if "constraint" in problem.size() else "row"
        sizes.append((noun, problem.constraints, run.multipliers.size))
    for noun, expected, found in sizes:
        if found != expected:
            raise ValueError(
                f"The run does not belong to this problem: it has {count(found, noun)}, and the "
                f"problem has {expected:,}. Pass the problem that was solved."
            )


def _table(problem: Problem, run: Run) -> Iterator[tuple[object, ...]]:
    for noun, names, values, multipliers in problem.solution_table(
        run.x, run.multipliers, run.bound_multipliers
    ):
        names = names or [f"{noun}{index}" for index in range(values.size)]
        for name, *numbers in zip(names, values.tolist(), multipliers.tolist(), strict=True):
            yield noun, as_spreadsheet_text(name), *numbers
