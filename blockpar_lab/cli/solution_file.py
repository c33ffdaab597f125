"""`blockpar solve --output`: the solution as CSV."""

import csv
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from blockpar_lab._types import Vector
from blockpar_lab.cli import terminal
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems import Constrained, Problem, Program

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
TRUTH_OR_DATE = re.compile(rf"true|false|({MONTHS})[a-z]*[-/., ]*\d[-/., \d]*", re.IGNORECASE)

Line = tuple[str, str, float, float]


def check_target(name: str | None, source: Path | None) -> Path | None:
    """Find out before a long run, not after it, whether the file can be written."""
    if name is None:
        return None
    if name in ("", "-"):
        raise ValueError("--output needs the name of a file, such as solution.csv.")
    path = Path(os.path.expanduser(name))
    try:
        if source and os.path.exists(source) and path.exists() and path.samefile(source):
            raise ValueError(f"--output {name} would overwrite the problem. Choose another name.")
        _try_writing(path)
    except OSError as error:
        raise ValueError(
            f"--output {name} cannot be written: {error.strerror}. "
            "Name a file in a folder that exists and that you can write to."
        ) from None
    return path


def save(path: Path, problem: Problem, run: Run) -> bool:
    """Returns whether the solution reached `path`. If not, it is kept elsewhere if possible."""
    try:
        _write(path, problem, run)
    except OSError as error:
        terminal.error(f"{path} cannot be written: {error.strerror}. {_rescue(problem, run)}")
        return False
    if run.status is not Status.CONVERGED:
        terminal.notice(f"{path} holds the last iterate, which is not a solution ({run.status}).")
    return True


def as_spreadsheet_text(name: str) -> str:
    """Mark a name that a spreadsheet would turn into a formula, a number or a date.

    >>> [as_spreadsheet_text(name) for name in ("X1", "=A1", "007", "MAR1")]
    ['X1', "'=A1", "'007", "'MAR1"]
    """
    is_safe = name[:1].isalpha() and not TRUTH_OR_DATE.fullmatch(name)
    return name if is_safe else f"'{name}"


def _try_writing(path: Path) -> None:
    if not path.exists():
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    elif not path.is_fifo():  # opening and closing a pipe would send its reader away
        open(path, "a").close()


def _rescue(problem: Problem, run: Run) -> str:
    try:
        handle, name = tempfile.mkstemp(prefix="blockpar-solution-", suffix=".csv")
        os.close(handle)
        _write(Path(name), problem, run)
    except OSError:
        return "Nor can a temporary file."
    return f"The solution is in {name} instead."


def _write(path: Path, problem: Problem, run: Run) -> None:
    # Excel needs the byte-order mark to know that the names are in UTF-8.
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["kind", "name", "value", "multiplier"])
        writer.writerows(_table(problem, run))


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
