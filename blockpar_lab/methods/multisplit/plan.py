"""From a problem and options to a master and its workers, and from their results to an answer."""

from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.fitting import rule_with_noise
from blockpar_lab.methods.common.team import worker_count
from blockpar_lab.methods.multisplit import blocks, equations, minimising
from blockpar_lab.methods.multisplit.block import Block, BlockError, blamed
from blockpar_lab.methods.multisplit.cover import Cover, block_cover, full_cover
from blockpar_lab.methods.multisplit.master import Master, Result
from blockpar_lab.methods.multisplit.options import MultisplitOptions, form_of, resolve
from blockpar_lab.methods.multisplit.penalty import penalty_start
from blockpar_lab.methods.multisplit.penalty_master import PenaltyMaster
from blockpar_lab.methods.multisplit.team import Worker
from blockpar_lab.methods.run import Status
from blockpar_lab.problems import ByVariables, Constrained, NonlinearSystem, Unconstrained
from blockpar_lab.problems.derivatives.survey import Survey
from blockpar_lab.problems.kinds.unknowns import Nonlinear
from blockpar_lab.runtime import Task

FORMS: dict[str, tuple[Any, type[Master]]] = {
    "linear": (blocks.linear, equations.LinearMaster),
    "least squares": (blocks.least_squares, equations.LeastSquaresMaster),
    "newton": (blocks.newton, equations.NewtonMaster),
    "block": (blocks.frozen, equations.RootMaster),
    "additive": (blocks.additive, equations.RootMaster),
    "general": (blocks.general, equations.RootMaster),
    "minimisation": (blocks.minimisation, minimising.MinimumMaster),
    "penalty": (blocks.penalised, PenaltyMaster),
}


class MultisplitPlan:
    def __init__(self, problem: ByVariables, given: dict[str, Any], capacity: int | None) -> None:
        self._problem, form = problem, form_of(problem, given)
        options = resolve(given, problem, form)
        self.cover = cover = _cover(problem, form, given, options, capacity)
        p, at_once = len(cover.sets), options["order"] == "gauss-seidel"
        count = worker_count(options["workers"] or (1 if at_once else None), p)
        self.options = options = options | {"blocks": p, "workers": count}
        self.uncosted = isinstance(problem, Nonlinear) and problem.cost is None

        subject: Any = problem
        adaptive = given["accelerate"] is not False  # as published, it is
        self._start, curvature = _start(problem), 0.0
        if isinstance(problem, Constrained):
            with blamed("At x0, before any block has begun"):
                self._penalty, self._start, curvature, leaning = penalty_start(problem, adaptive)
            subject = self._penalty
            cover = blocks.with_multipliers(cover, leaning, problem.rows)
        make_blocks, kind = FORMS[form]
        self.workers = _workers(make_blocks(subject, cover, options), cover, form, options)

        seats, alone = [own.seat for own in self.workers], self.workers[0] if count == 1 else None
        master = kind(problem, self._start, MultisplitOptions.of(options), seats, alone)
        if isinstance(master, minimising.MinimumMaster):
            master.f, master.depth = getattr(subject, "smooth", subject), cover.depth
            master.adaptive = adaptive
        if isinstance(master, PenaltyMaster):
            master.curvature = curvature
        self.tasks: list[Task] = [master.run, *(own.run for own in self.workers if not alone)]
        self.names = ["node 0"] if alone else ["master", *(f"worker {w + 1}" for w in range(count))]

    def answer(self, results: list[Any]) -> Answer:
        problem, result = self._problem, results[0] or Result(self._start, None, "", {})
        x, u, w = result.x.copy(), np.zeros(0), np.zeros(problem.rows)
        if isinstance(problem, Constrained):
            x, u = self._penalty.split(x)
        if result.fault:
            error = BlockError(result.fault)
            error.x = x
            raise error
        with np.errstate(all="ignore"):
            if isinstance(problem, Constrained):
                residual = problem.optimality(x, u).residual
            else:
                residual = problem.optimality(x).residual
        if isinstance(problem, Unconstrained):
            w = _bound_multipliers(problem, x)
        ending = None if result.ending and result.ending[0] == Status.CONVERGED else result.ending
        details = dict(result.details)
        rule = rule_with_noise(details.pop("hidden", 0.0), self.options["tol"])
        return Answer(x, u, w, residual, rule, ending, None, details)


def _cover(
    problem: ByVariables,
    form: str,
    given: dict[str, Any],
    options: dict[str, Any],
    capacity: int | None,
) -> Cover:
    if form == "additive":
        assert isinstance(problem, NonlinearSystem)
        if problem.terms is None:
            raise ValueError(
                "The additive form needs functions that add up to f. Give them as "
                "NonlinearSystem(f, x0, terms=[f1, f2])."
            )
        return full_cover(problem.rows, len(problem.terms), given, "terms")
    if (splittings := options["splittings"]) is None:
        return block_cover(problem, options, capacity and max(capacity - 1, 1))
    if not isinstance(splittings, list | tuple) or not splittings:
        raise ValueError("splittings must be a list, with a matrix or a function for each block.")
    options["weights"] = "equal" if given["weights"] is None else given["weights"]
    return full_cover(problem.rows, len(splittings), given, "splittings")


def _start(problem: ByVariables) -> Vector:
    if isinstance(problem, Unconstrained):
        return np.clip(problem.x0, problem.lower, problem.upper)
    return problem.x0.copy() if isinstance(problem, Nonlinear) else np.zeros(problem.rows)


def _workers(made: list[Block], cover: Cover, form: str, options: dict[str, Any]) -> list[Worker]:
    """Neighbours stay together, as they read the same values."""
    at_once = options["order"] == "gauss-seidel"
    plain = form in ("minimisation", "penalty") and cover.depth > 1
    return [
        Worker(
            [made[j] for j in own],
            None if form == "least squares" else [cover.weights[j] for j in own],
            at_once,
            plain,
        )
        for own in np.array_split(np.arange(len(made)), options["workers"])
    ]


def _bound_multipliers(problem: Unconstrained, x: Vector) -> Vector:
    held = np.flatnonzero((x == problem.lower) | (x == problem.upper))
    w = np.zeros(x.size)
    if held.size:
        with np.errstate(all="ignore"):
            given = (
                problem.grad(x)
                if problem.grad
                else Survey(problem.smooth, x, problem.x0).axes.slope
            )
        w[held] = -given[held]
    return np.where(x == np.where(w > 0, problem.upper, problem.lower), w, 0.0)
