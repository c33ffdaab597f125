"""How a command is told its problem, and the blocks of it."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blockpar_lab.cli import terminal
from blockpar_lab.formats import load
from blockpar_lab.formats.blocks import load_blocks
from blockpar_lab.problems import EXAMPLES, Problem, example, example_name
from blockpar_lab.problems.examples.classics import USUAL_SIZE


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="NAME_OR_FILE", help=f"a model file, or {', '.join(EXAMPLES)}")
    add("--seed", type=int, metavar="N", help="of an example's random numbers (default: 0)")
    add("--size", type=int, metavar="N", help=f"variables of a classic (default: {USUAL_SIZE})")
    add("--rhs", metavar="FILE", help="the right-hand side, for a file that holds only a matrix")
    add("--blocks-file", metavar="FILE", help="the block of each row: a .dec file, or a table")


def file_named(name: str) -> Path | None:
    """The file that `name` stands for, or None if it is an example."""
    path = Path(os.path.expanduser(name))
    if name.lower() in map(str.lower, EXAMPLES):
        if os.path.isfile(path):
            terminal.notice(f"{name} means the example. For your file, write .{os.sep}{name}.")
        return None
    if not name or (name == path.stem and not os.path.exists(path)):
        try:
            example_name(name)
        except ValueError as unknown:
            raise ValueError(f"There is no file called {name!r}. {unknown}") from None
    return path


def input_files(arguments: argparse.Namespace, model: Path | None) -> list[Path]:
    others = filter(None, [arguments.rhs, arguments.blocks_file, *arguments.methods])
    return [*filter(None, [model]), *(Path(os.path.expanduser(name)) for name in others)]


def problem(arguments: argparse.Namespace, file: Path | None) -> Problem:
    given = {flag: n for flag in ("seed", "size") if (n := vars(arguments)[flag]) is not None}
    if file is None:
        if arguments.rhs is not None:
            raise ValueError("--rhs applies to a file, not to a named example. Leave it out.")
        return example(arguments.problem, **given)
    if given:
        flag = next(iter(given))
        raise ValueError(f"--{flag} applies to the named examples, not to a file. Leave it out.")
    return load(file, rhs=arguments.rhs)


def partition(arguments: argparse.Namespace, problem: Problem) -> Any:
    """Return the partition that the flags ask for: a name, each row's block, or None."""
    if arguments.blocks_file is None:
        return arguments.partition
    if arguments.partition is not None:
        raise ValueError("Give --partition or --blocks-file, not both.")
    return load_blocks(arguments.blocks_file, problem)


@contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except (MemoryError, OverflowError):  # the latter if NumPy cannot even count so far
        raise ValueError("The problem does not fit in memory. Try a smaller one.") from None
