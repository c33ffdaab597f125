"""The files that `blockpar solve` writes: the solution, the whole run and the trace."""

import argparse
import os
import tempfile
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from blockpar_lab.cli import terminal
from blockpar_lab.methods import Run, Status
from blockpar_lab.problems import Problem
from blockpar_lab.results import files, run_bytes, solution_bytes, trace_bytes


class Output(NamedTuple):
    flag: str
    noun: str
    ending: str
    help: str
    content: Callable[[Problem, Run], bytes]


SOLUTION = Output("output", "solution", ".csv", "save the solution as CSV", solution_bytes)
OUTPUTS = (
    SOLUTION,
    Output("save", "run", ".run.zip", "save the run, for load_run", lambda _, run: run_bytes(run)),
    Output(
        "trace",
        "trace",
        ".json",
        "save the trace, for Perfetto",
        lambda _, run: trace_bytes(run.trace),
    ),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    for output in OUTPUTS:
        parser.add_argument(f"--{output.flag}", metavar="FILE", help=output.help)


def check_targets(arguments: argparse.Namespace, sources: list[Path]) -> dict[Output, Path]:
    """Find out before a long run, not after it, whether the files can be written."""
    given = vars(arguments)
    names = {output: given[output.flag] for output in OUTPUTS if given[output.flag] is not None}
    targets = {output: _target(output, name, sources) for output, name in names.items()}
    for first, second in combinations(targets, 2):
        if _same_file(targets[first], targets[second]):
            raise ValueError(
                f"--{second.flag} {names[second]} would overwrite --{first.flag} {names[first]}. "
                "Give each a name of its own."
            )
    return targets


def save_all(targets: dict[Output, Path], problem: Problem, run: Run) -> bool:
    """Write the files, and return whether all succeeded. One failure does not stop the others."""
    saved = [_save(output, path, problem, run) for output, path in targets.items()]
    return all(saved)


def _target(output: Output, name: str, sources: list[Path]) -> Path:
    flag = f"--{output.flag}"
    if name in ("", "-"):
        raise ValueError(f"{flag} needs the name of a file, such as {output.noun}{output.ending}.")
    path = files.as_path(name)
    if os.path.exists(path) and any(map(path.samefile, filter(os.path.exists, sources))):
        raise ValueError(f"{flag} {name} would overwrite the problem. Choose another name.")
    try:
        files.try_writing(path)
    except OSError as error:
        raise ValueError(files.cannot_write(f"{flag} {name}", error)) from None
    return path


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    # On Windows and macOS, names that differ only in case are the same file.
    return os.path.realpath(first).casefold() == os.path.realpath(second).casefold()


def _save(output: Output, path: Path, problem: Problem, run: Run) -> bool:
    try:
        data = output.content(problem, run)
    except (ValueError, MemoryError) as error:
        terminal.error(f"{path} was not written. {str(error) or 'It does not fit in memory.'}")
        return False
    try:
        files.write(data, path)
    except OSError as error:
        terminal.error(f"{path} cannot be written: {error.strerror}. {_rescue(output, data)}")
        return False
    if output is SOLUTION and run.status is not Status.CONVERGED:
        terminal.notice(f"{path} holds the last iterate, which is not a solution ({run.status}).")
    return True


def _rescue(output: Output, data: bytes) -> str:
    try:
        handle, name = tempfile.mkstemp(prefix=f"blockpar-{output.noun}-", suffix=output.ending)
        with open(handle, "wb") as file:
            file.write(data)
    except OSError:
        return "Nor can a temporary file."
    return f"The {output.noun} is in {name} instead."
