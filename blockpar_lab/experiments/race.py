"""Several methods on one problem, all held to the problem's own optimality check."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from blockpar_lab._validate import one_of, positive_number, true_or_false, whole_number
from blockpar_lab.experiments.watching import (
    Checkpoint,
    carry_on,
    chosen_method,
    refuse_options,
    suitable_methods,
    watched_solve,
)
from blockpar_lab.methods import Run, Status
from blockpar_lab.methods.api import Method
from blockpar_lab.problems import Problem
from blockpar_lab.runtime.totals import work_until

FORMS = {"both": (True, False), "published": (True,), "ours": (False,)}


@dataclass(frozen=True, eq=False)
class Runner:
    """One run, or why there was none. The arrays have an entry for each iteration."""

    label: str
    status: Status | None = None
    message: str = ""
    nodes: int = 0
    iterations: Any = ()
    errors: Any = ()
    work: Any = ()  # flops of all nodes so far
    times: Any = ()


@dataclass(frozen=True)
class Race:
    """The runs of several methods on the problem `name`, all to the tolerance `tol`.

    entries      how many runners there are once it is complete
    clock_label  names the clock of all times
    runners      a `Runner` for each run that is done
    """

    name: str
    tol: float
    entries: int
    clock_label: str = ""
    runners: tuple[Runner, ...] = ()

    def winner(self, measure: str = "times") -> Runner | None:
        """By "iterations", "work" or "times", among those that converged."""
        home = [runner for runner in self.runners if runner.status == Status.CONVERGED]
        return min(home, key=lambda runner: getattr(runner, measure)[-1], default=None)


def method_race(
    problem: Problem,
    methods: Iterable[str] | None = None,
    blocks: int = 4,
    *,
    forms: str = "both",
    serial: bool = False,
    tol: float = 1e-6,
    each: Mapping[str, Mapping[str, Any]] | None = None,
    progress: Callable[[Race], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> Race:
    """Run each method, by default each that suits, to the same tolerance.

    problem     what every method solves
    methods     their names
    blocks      of each parallel run
    forms       "published", "ours" or "both"
    serial      also run our form of each on one node
    tol         of the problem's own check
    each        options for single methods, by their names
    progress    is given the race so far after each run
    checkpoint  is called often; it may wait, or raise to end the race
    options     go to `solve`, so every method must have them

    Returns a `Race`. Raises a ValueError if no method can start.

    >>> from blockpar_lab import example
    >>> race = method_race(example("QP11"), forms="ours")
    >>> [runner.label for runner in race.runners if runner.status == "converged"]
    ['block CG, ours', 'parallel SOR, ours', 'generalized Newton, ours']
    """
    refuse_options("method_race", options, "as_published", "callback")
    blocks, tol = whole_number("blocks", blocks), positive_number("tol", tol)
    entries = list(product(_field(problem, methods), _forms(forms, blocks, serial)))
    race = Race(problem.name, tol, len(entries))
    for method, (form, start) in entries:
        label = f"{method.label}, {form}"
        # All stop by one rule, and none goes on to a solution that is more special.
        given = {**(start or method.serial.options), **method.describe.any_solution, "tol": tol}
        given |= (each or {}).get(method.name, {})
        try:
            run = watched_solve(problem, method.name, checkpoint, **given | options)
            race = replace(race, clock_label=run.trace.clock_label)
            runner = _runner(label, run)
        except ValueError as refusal:  # one method may not take so many blocks, while others do
            runner = Runner(label, message=str(refusal))
        race = replace(race, runners=(*race.runners, runner))
        if progress:
            progress(race)
    if not any(runner.status for runner in race.runners):
        raise ValueError(race.runners[0].message)
    return race


def _field(problem: Problem, names: Iterable[str] | None) -> list[Method]:
    if names is None:
        return suitable_methods(problem) or [chosen_method(problem, None)]  # which says why not
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise ValueError("A race needs a method: choose at least one.")
    return [chosen_method(problem, name) for name in names]


def _forms(forms: str, blocks: int, serial: bool) -> list[tuple[str, dict[str, Any]]]:
    found = [
        ("as published" if published else "ours", {"as_published": published, "blocks": blocks})
        for published in FORMS[one_of("forms", forms, FORMS)]
    ]
    return found + [("ours on one node", {})] * true_or_false("serial", serial)


def _runner(label: str, run: Run) -> Runner:
    history = run.history
    columns = history.number, history.residual, work_until(run.trace, history.time), history.time
    return Runner(label, run.status, run.message, run.trace.nodes, *columns)
