"""How a caller follows and stops a study."""

from collections.abc import Callable
from typing import Any

from blockpar_lab.methods import METHODS, Run, Status, solve
from blockpar_lab.methods.method import Method
from blockpar_lab.methods.solving import _choose
from blockpar_lab.problems import Problem, require_problem

# Called many times a second. It may wait, to give way to other work, or raise, to end the study.
Checkpoint = Callable[[], None]


def carry_on() -> None:
    """The checkpoint of a study that nobody will stop."""


def chosen_method(problem: Problem, name: str | None) -> Method:
    """The method that `solve` would use."""
    return _choose(require_problem(problem), name)


def suitable_methods(problem: Problem) -> list[Method]:
    return [method for method in METHODS.values() if method.objection(problem) is None]


def watched_solve(problem: Problem, method: str, checkpoint: Checkpoint, **options: Any) -> Run:
    checkpoint()
    run = solve(problem, method, callback=lambda _: checkpoint(), **options)
    if run.status == Status.INTERRUPTED:
        raise KeyboardInterrupt  # a Ctrl-C is meant for the whole study, not for one of its runs
    return run


def refuse_options(study: str, options: dict[str, Any], *names: str) -> None:
    for name in names:
        if name in options:
            raise ValueError(f"{study} sets `{name}` itself for each run. Leave it out.")


def only(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def as_tuple(name: str, values: Any) -> tuple[Any, ...]:
    """One value or several, in order and without repeats."""
    try:
        found = tuple(sorted(set(values)))
    except TypeError:
        found = (values,)
    if not found:
        raise ValueError(f"{name} is empty: give at least one value.")
    return found
