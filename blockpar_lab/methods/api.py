"""What a method declares, so that `solve`, the command line and the widgets can use it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from blockpar_lab._types import Vector
from blockpar_lab._validate import one_of
from blockpar_lab.methods.options import Option
from blockpar_lab.methods.run import Status
from blockpar_lab.problems import ByRows, Problem
from blockpar_lab.runtime import Task


class Answer(NamedTuple):
    """A method's result in the user's own variables, scored afresh."""

    x: Vector
    multipliers: Vector
    bound_multipliers: Vector
    residual: float
    rule: str  # names the measure behind `residual`
    ending: tuple[Status, str] | None  # why the method gave up, if it did
    certificate: Vector | None = None
    details: Mapping[str, Any] = {}

    @property
    def published(self) -> bool:
        """Whether `residual` comes from a paper's rule, and not from the problem's check."""
        return self.rule.startswith("the paper's")


class Plan(Protocol):
    """One run, ready to start: a task for each node, and the way to read their results."""

    tasks: list[Task]
    names: list[str]
    options: dict[str, Any]

    def answer(self, results: list[Any]) -> Answer: ...


class Serial(NamedTuple):
    """How a method runs on one node, as the baseline of a speedup."""

    name: str
    options: Mapping[str, Any] = {"blocks": 1}
    best: bool = False  # the one to beat: it keeps its default form, and every study shows it


ONE_BLOCK = Serial("the same method")


@dataclass(frozen=True)
class Method:
    name: str
    options: tuple[Option, ...]
    refusal: Callable[[Any], str | None]  # why it cannot solve this problem of its `kinds`, if so
    plan: Callable[[Any, dict[str, Any], int | None], Plan]  # the number is the nodes on offer
    first_choice: Callable[[Any], bool] = lambda problem: False  # if the user names no method
    title: str = ""  # for a menu
    master: bool = False  # whether it takes a node beside the workers
    serial: Serial = ONE_BLOCK
    kinds: Any = ByRows  # of problem

    def objection(self, problem: Problem) -> str | None:
        if isinstance(problem, self.kinds):
            return self.refusal(problem)
        return f"{self.name} cannot solve a {problem.kind}. Name no method, and one is chosen."

    def has(self, option: str) -> bool:
        return any(own.name == option for own in self.options)

    def settle(self, given: Mapping[str, Any], as_published: bool) -> dict[str, Any]:
        """Check the options that were given, and fill in the others. None means not given."""
        known = {option.name: option for option in self.options}
        for name in given:
            one_of(f"{self.name} option", name, known)
        settled = {
            name: option.check(name, given[name])
            if given.get(name) is not None
            else (option.published if as_published else option.default)
            for name, option in known.items()
        }
        for name, option in known.items():
            if given.get(option.instead_of) is not None:
                if given.get(name) is not None:
                    raise ValueError(f"Give {option.instead_of} or {name}, not both.")
                settled[name] = None
            if option.when and (value := settled[option.when.option]) not in option.when.values:
                if given.get(name) is not None:
                    raise ValueError(
                        f"{name} applies only to {option.when}, not to {value!r}. "
                        f"Leave it out, or change the {option.when.option}."
                    )
                settled[name] = None
        return settled
