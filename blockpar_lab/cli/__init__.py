"""The `blockpar` command.

Each command is a module here with `add_arguments(parser)` and `run(arguments)`, which returns the
exit code. A `ValueError` from `run` is bad input, and is shown as a message. If its flags depend
on the arguments, it also has `prepare(parser, given)`, which comes first.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from blockpar_lab.cli import terminal
from blockpar_lab.cli.terminal import BAD_INPUT, FAILURE

COMMANDS = {
    "lab": "open the lessons in JupyterLab",
    "app": "open the dashboards",
    "solve": "solve a named example, or a model in a file",
    "advise": "find the blocks of a model, and see whether splitting it pays",
    "reproduce": "run a paper's experiments, and show its figures beside ours",
    "doctor": "check this computer: cores, memory, MPI, and the start of engines",
    "course": "lay out the lessons as an nbgrader course",
}


class CommandParser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, add_help: bool = True) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(prog=prog, description=description, allow_abbrev=False, add_help=add_help)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `blockpar` command, and return its exit code.

    argv  the arguments after the command's name; by default those of this process
    """
    with terminal.forgiving_streams():
        try:
            return _run(list(sys.argv[1:] if argv is None else argv))
        except ValueError as error:
            terminal.error(error)
            return BAD_INPUT
        except KeyboardInterrupt:
            terminal.error("Interrupted.")
            return FAILURE


def _run(given: list[str]) -> int:
    # Only the chosen command is imported, so that `blockpar --help` does not wait for SciPy.
    name = _main_parser().parse_args(given[:1] or ["--help"]).command
    command = import_module(f"{__name__}.{name}")
    parser = CommandParser(f"blockpar {name}", f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.")
    if hasattr(command, "prepare"):
        command.prepare(parser, given[1:])
    command.add_arguments(parser)
    return command.run(_parse(parser, given[1:]))


def _main_parser() -> CommandParser:
    parser = CommandParser("blockpar", "A laboratory for block-parallel optimisation.")
    parser.add_argument(
        "--version", action="version", version=f"blockpar {version('blockpar-lab')}"
    )
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=argparse.ArgumentParser
    )
    for name, purpose in COMMANDS.items():
        commands.add_parser(name, help=purpose)
    parser.epilog = "`blockpar COMMAND --help` lists the options of a command."
    return parser


def _parse(parser: CommandParser, given: list[str]) -> argparse.Namespace:
    """Parse the arguments. A command that starts a server hands it everything after `--`."""
    if parser.get_default("server_options") is None or "--" not in given:
        return parser.parse_args(given)
    cut = given.index("--")
    return parser.parse_args(given[:cut], argparse.Namespace(server_options=given[cut + 1 :]))
