"""`blockpar solve`: one problem, one run, one report."""

import argparse
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from blockpar_lab.cli import method_flags, outputs, report, terminal
from blockpar_lab.cli.terminal import FAILURE, SUCCESS
from blockpar_lab.experiments.shares import shares_nothing
from blockpar_lab.formats import load
from blockpar_lab.methods import METHODS, Run, Status, solve
from blockpar_lab.problems import EXAMPLES, Problem, example, example_name
from blockpar_lab.problems.classics import USUAL_SIZE
from blockpar_lab.problems.functions import FunctionError
from blockpar_lab.runtime import (
    MACHINE_NAMES,
    Backend,
    ClusterError,
    NodeError,
    Simulator,
    shared_cluster,
)

NOTHING_SHARED = (
    "A call of the exact gradient cannot be cut up, so more nodes do not help. "
    "To see the work shared out, add --gradient differences or --as-published."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="NAME_OR_FILE", help=f"a model file, or {', '.join(EXAMPLES)}")
    add("--seed", type=int, metavar="N", help="of an example's random numbers (default: 0)")
    add("--size", type=int, metavar="N", help=f"variables of a classic (default: {USUAL_SIZE})")
    add("--method", metavar="M", help=f"{', '.join(METHODS)} (default: the one that suits)")
    add("--as-published", action="store_true", help="the paper's algorithm, weaknesses included")
    add(
        "--on",
        choices=("simulator", "cluster"),
        default="simulator",
        help="a modelled machine, or real engines on this computer (default: simulator)",
    )
    add("--machine", metavar="NAME", help=f"for the simulator to model: {', '.join(MACHINE_NAMES)}")
    add("--time-limit", type=float, metavar="S", help="stop after this many seconds of wall time")
    add("--json", action="store_true", help="print the result as one JSON object")
    outputs.add_flags(parser)
    method_flags.add_flags(parser)
    parser.epilog = "The exit code is 0 if the run converged, 1 if not, and 2 for bad input."


def run(arguments: argparse.Namespace) -> int:
    with _warnings_as_notices(), _termination_as_interrupt():
        file = _file_named(arguments.problem)
        targets = outputs.check_targets(arguments, file)
        try:
            with _backend(arguments.on, arguments.machine) as backend:
                problem = _problem(arguments.problem, file, arguments)
                result = _solve(problem, backend, arguments)
        except (ClusterError, NodeError) as error:
            terminal.error(_without_traceback(str(error)))
            return FAILURE
        except FunctionError as error:  # its further lines are a traceback
            raise ValueError(str(error).splitlines()[0]) from None
        except (MemoryError, OverflowError):  # the latter if NumPy cannot even count so far
            raise ValueError("The problem does not fit in memory. Try a smaller one.") from None
        terminal.say((report.as_json if arguments.json else report.as_text)(problem, result))
        if shares_nothing(result.options) and result.trace.nodes > 1:
            terminal.notice(NOTHING_SHARED)
        saved = outputs.save_all(targets, problem, result)
    return SUCCESS if saved and result.status is Status.CONVERGED else FAILURE


def _solve(problem: Problem, backend: Backend, arguments: argparse.Namespace) -> Run:
    return solve(
        problem,
        arguments.method,
        on=backend,
        as_published=arguments.as_published,
        time_limit=arguments.time_limit,
        **method_flags.given(arguments),
    )


def _file_named(name: str) -> Path | None:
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


def _problem(name: str, file: Path | None, arguments: argparse.Namespace) -> Problem:
    given = {flag: own for flag in ("seed", "size") if (own := vars(arguments)[flag]) is not None}
    if file is None:
        return example(name, **given)
    if given:
        flag = next(iter(given))
        raise ValueError(f"--{flag} applies to the named examples, not to a file. Leave it out.")
    return load(file)


@contextmanager
def _backend(on: str, machine: str | None) -> Iterator[Backend]:
    if on == "simulator":
        yield Simulator() if machine is None else Simulator(machine)
        return
    if machine is not None:
        raise ValueError(
            "--machine chooses what the simulator models, and does not apply to --on cluster. "
            "Leave out one of the two."
        )
    cluster = shared_cluster()  # starts as many engines as the run turns out to need
    try:
        yield cluster
    finally:
        cluster.stop()


@contextmanager
def _warnings_as_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: terminal.notice(message)
        yield


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let SIGTERM do what Ctrl-C does: end the run in good order and report how far it got."""

    def handle(number: int, frame: FrameType | None) -> None:
        on_interrupt = signal.getsignal(signal.SIGINT)
        if not callable(on_interrupt):  # a shell's background jobs ignore Ctrl-C
            raise KeyboardInterrupt
        on_interrupt(number, frame)

    usual = signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _without_traceback(message: str) -> str:
    """The first line says what failed, and the last says why."""
    first, *rest = message.strip().splitlines()
    return " ".join([first, *rest[-1:]])
