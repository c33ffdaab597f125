"""The flag --methods, which names a Python file with methods of the user's own."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from blockpar_lab._words import listed

if TYPE_CHECKING:
    from blockpar_lab.methods.api import Method
    from blockpar_lab.problems import Problem


def load(file: str) -> list["Method"]:
    from blockpar_lab.methods.custom.files import load_methods  # a server may need no SciPy

    return load_methods(file)


def add_flag(parser: argparse.ArgumentParser) -> None:
    help = "a Python file that defines methods with @bl.method. Its code is run"
    parser.add_argument("--methods", action="append", default=[], metavar="FILE", help=help)


def load_early(parser: argparse.ArgumentParser, given: Sequence[str]) -> None:
    """Load the files before the parser is built, as the methods' keywords become its flags."""
    early = type(parser)(parser.prog, parser.description, add_help=False)  # type: ignore[arg-type, misc]
    add_flag(early)
    early.add_argument("--method")
    arguments, _ = early.parse_known_args(given)
    if (arguments.method or "").endswith(".py"):
        raise ValueError(f"--method takes a name. For a file, write --methods {arguments.method}.")
    loaded = {made.name: made for file in arguments.methods for made in load(file)}
    named = [arguments.method] if arguments.method else list(loaded)
    parser.set_defaults(loaded_methods=list(loaded.values()), likely_methods=named)


def default_method(loaded: Sequence["Method"], problem: "Problem") -> "Method | None":
    """Without --method, whoever names a file means its one method for this problem."""
    suitable = [method for method in loaded if method.objection(problem) is None]
    if loaded and not suitable:
        raise ValueError(" ".join(method.objection(problem) or "" for method in loaded))
    if len(suitable) > 1:
        names = listed([method.name for method in suitable])
        raise ValueError(f"{names} can each solve this {problem.kind}. Choose with --method.")
    return suitable[0] if suitable else None
