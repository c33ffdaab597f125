"""`solve`: choose a method and a machine, run, and judge the answer."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import cleandoc
from time import perf_counter
from typing import Any

import numpy as np

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import one_of, true_or_false
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.common.feasibility import blame_on_signs, challenged
from blockpar_lab.methods.reference import option_listing
from blockpar_lab.methods.registry import METHODS
from blockpar_lab.methods.run import History, Iteration, Run, Status
from blockpar_lab.methods.verdict import verdict
from blockpar_lab.problems import Problem, require_problem
from blockpar_lab.problems.functions import FunctionError
from blockpar_lab.runtime import Backend, Monitor, NodeError, Report, Simulator
from blockpar_lab.runtime.programs import backend_for
from blockpar_lab.runtime.tracebacks import with_source

# A call with no other options wants just the answer, and simulated nodes would only slow it down.
ACCURACY = {"tol", "max_iterations"}
SECOND_LOOK = 2.0  # seconds to find out why an LP is infeasible, or as long as the run took


def solve(
    problem: Problem,
    method: str | None = None,
    *,
    on: Backend | str = "simulator",
    as_published: bool = False,
    time_limit: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
    **options: Any,
) -> Run:
    """Solve `problem` with `method`, or with the method that suits it.

    problem       what to solve: from `example`, from `load`, or one of the classes of problem
    method        the name of a method; by default one is chosen, and the message says which
    on            "simulator", "cluster" (shared engines, started on demand), a `Simulator`
                  or a `Cluster`
    as_published  the paper's algorithm, weaknesses included, instead of our best version
    time_limit    seconds of wall time
    callback      called here with each `Iteration`; return True to stop the run
    options       the method's options, which are listed below

    Returns a `Run`, whose `status` says how it ended: a run that fails to converge is no error.
    Raises a ValueError for a bad option or a method that does not suit the problem, and a
    `NodeError` if a node fails.

    >>> from blockpar_lab import SeparableQP
    >>> run = solve(SeparableQP(d=[1, 1], c=[-2, -2], A=[[1, 1]], b=[2]))
    >>> run.method, run.x.round(6).tolist(), run.multipliers.round(6).tolist()
    ('sor', [1.0, 1.0], [1.0])
    """
    as_published = true_or_false("as_published", as_published)
    require_problem(problem)
    plain = method is None and on == "simulator" and not as_published
    alone = plain and problem.prefers_serial and options.keys() <= ACCURACY
    chosen = choose_method(problem, method, options, alone)
    if alone := alone and chosen.serial.best:
        options |= chosen.serial.options
    settings = chosen.settle(options, as_published)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of one Iteration; got {callback!r}.")
    backend = backend_for(on)
    history: list[Iteration] = []

    def on_report(report: Report) -> None:
        history.append(
            Iteration(time=np.nan if monitor.times_work else report.time, **report.values)
        )
        bar.set_postfix_str(f"residual {history[-1].residual:.1e}", refresh=False)
        bar.update(history[-1].number - bar.n)
        wish = callback(history[-1]) if callback and not monitor.stopped else None
        if isinstance(wish, bool | np.bool_) and wish:
            monitor.stop()

    monitor, began = Monitor(on_report, time_limit), perf_counter()
    plan = chosen.plan(problem, settings, backend.capacity)
    monitor.times_work = isinstance(backend, Simulator) and getattr(plan, "uncosted", False)
    with progress_bar(chosen.name, delay=2.0) as bar, _keeping(history):
        answer = plan.answer(backend.run(plan.tasks, monitor, plan.names))
    if monitor.times_work:  # only now are the times known, as far as the trace goes
        timed = monitor.trace.iterations
        history[: len(timed)] = [Iteration(time=report.time, **report.values) for report in timed]

    if answer.bound_multipliers.size == 0:
        answer = answer._replace(bound_multipliers=np.zeros(answer.x.size))
    answer = challenged(problem, answer, plan.options["tol"])
    status, message = verdict(problem, answer, plan.options["tol"], monitor.stopped)
    if status == Status.INFEASIBLE:
        spare = min(max(perf_counter() - began, SECOND_LOOK), time_limit or np.inf)
        message += blame_on_signs(problem, answer, partial(solve, project=False, time_limit=spare))
    message += _losses(monitor)
    if method is None:
        message += f" {chosen.name} was chosen for this {problem.kind}."
        message += " It ran on one node: give blocks= to split it." if alone else ""
    last = history[-1] if history else Iteration(0, 0.0, np.nan, np.nan, 0)
    return Run(
        status=status,
        message=message,
        x=answer.x,
        objective=problem.objective(answer.x),
        residual=answer.residual,
        multipliers=answer.multipliers,
        bound_multipliers=answer.bound_multipliers,
        certificate=answer.certificate,
        details=dict(answer.details),
        iterations=last.number,
        inner_iterations=last.inner_iterations,
        history=History(history),
        trace=monitor.trace,
        method=chosen.name,
        options=plan.options,
    )


# Python 3.13 strips the indentation of a docstring, and earlier versions keep it.
solve.__doc__ = "\n\n".join([cleandoc(solve.__doc__ or ""), *map(option_listing, METHODS.values())])


@contextmanager
def _keeping(history: list[Iteration]) -> Iterator[None]:
    """An error from a node comes with the iterations that went before it."""
    try:
        yield
    except (NodeError, FunctionError) as error:
        error.history = History(history)
        if isinstance(error, FunctionError):
            error.args = (with_source(str(error)),)
        raise


def _losses(monitor: Monitor) -> str:
    words = f" {monitor.trace.omission}".rstrip()
    if monitor.abandoned:
        who = monitor.title(monitor.abandoned[0])
        words += f" {who} did not stop in time, so x may be older than the history."
    return words


def choose_method(
    problem: Problem, name: str | None, options: Iterable[str] = (), serial: bool = False
) -> Method:
    """Return the named method, or else one that has these options and suits the problem.

    With `serial=True`, prefer the fastest serial method, unless another suits the problem better.
    """
    methods = list(METHODS.values()) if name is None else [METHODS[one_of("method", name, METHODS)]]
    methods = [method for method in methods if isinstance(problem, method.kinds)] or methods
    objections = []
    if len(methods) > 1:  # telling what suits can take a moment
        methods.sort(key=lambda method: not (serial and method.serial.best))
        methods.sort(
            key=lambda method: (not all(map(method.has, options)), not method.first_choice(problem))
        )
    for method in methods:
        if (objection := method.objection(problem)) is None:
            return method
        objections.append(objection)
    raise ValueError(" ".join(objections))
