"""Turns a problem and options into a master and its workers, and their results into an answer."""

from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.fitting import rule_with_noise
from blockpar_lab.methods.common.progress import for_answer, with_stand_in
from blockpar_lab.methods.common.team import worker_count
from blockpar_lab.methods.multisplit import blocks, equations, minimising
from blockpar_lab.methods.multisplit.block import Block, BlockError, blamed
from blockpar_lab.methods.multisplit.blocks import Values
from blockpar_lab.methods.multisplit.cover import Cover, block_cover, full_cover
from blockpar_lab.methods.multisplit.master import MasterResult, MultisplitMaster
from blockpar_lab.methods.multisplit.options import MultisplitOptions, form_of, resolve
from blockpar_lab.methods.multisplit.penalty import penalty_start
from blockpar_lab.methods.multisplit.penalty_master import PenaltyMaster
from blockpar_lab.methods.multisplit.team import MultisplitWorker, Team
from blockpar_lab.problems import ByVariables, Constrained, NonlinearSystem, Unconstrained
from blockpar_lab.problems.derivatives.survey import Survey
from blockpar_lab.problems.kinds.unknowns import Nonlinear
from blockpar_lab.runtime import Task

FORMS: dict[str, tuple[Any, type[MultisplitMaster]]] = {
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
        p, gauss_seidel = len(cover.sets), options["order"] == "gauss-seidel"
        count = worker_count(options["workers"] or (1 if gauss_seidel else None), p)
        self.options = options = options | {"blocks": p, "workers": count}
        self.uncosted = isinstance(problem, Nonlinear) and problem.cost is None

        subject: Any = problem
        adaptive = given["accelerate"] is not False  # it is False as published
        self._start, curvature = _start(problem), 0.0
        if isinstance(problem, Constrained):
            with blamed("At x0, before any block has begun"):
                self._penalty, self._start, curvature, mains = penalty_start(problem, adaptive)
            subject = self._penalty
            cover = blocks.with_multipliers(cover, mains, problem.rows)
        make_blocks, kind = FORMS[form]
        self.workers = _workers(make_blocks(subject, cover, options), cover, form, options)

        team, alone = Team(self.workers), count == 1
        master = kind(problem, self._start, MultisplitOptions.of(options), team)
        if isinstance(master, minimising.MinimumMaster):
            master.f, master.depth = getattr(subject, "smooth", subject), cover.depth
            master.adaptive = adaptive
        if isinstance(master, PenaltyMaster):
            master.curvature = curvature
        self.tasks: list[Task] = [master.run, *(worker.run for worker in self.workers if not alone)]
        self.names = ["node 0"] if alone else ["master", *(f"worker {w + 1}" for w in range(count))]

    def answer(self, results: list[Any]) -> Answer:
        problem = self._problem
        result = with_stand_in(results, MasterResult(self._start, None, "", {}))[0]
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
        details = dict(result.details)
        rule = rule_with_noise(details.pop("hidden", 0.0), self.options["tol"])
        return Answer(x, u, w, residual, rule, *for_answer(result.ending), details)


def _cover(
    problem: ByVariables, form: str, given: Values, options: Values, capacity: int | None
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


def _workers(made: list[Block], cover: Cover, form: str, options: Values) -> list[MultisplitWorker]:
    """Deal the blocks to the workers. Neighbours stay together, as they read the same values."""
    gauss_seidel = options["order"] == "gauss-seidel"
    plain = form in ("minimisation", "penalty") and cover.depth > 1
    workers = []
    for held in np.array_split(np.arange(len(made)), options["workers"]):
        weights = None if form == "least squares" else [cover.weights[j] for j in held]
        workers.append(MultisplitWorker([made[j] for j in held], weights, gauss_seidel, plain))
    return workers


def _bound_multipliers(problem: Unconstrained, x: Vector) -> Vector:
    held = np.flatnonzero((x == problem.lower) | (x == problem.upper))
    w = np.zeros(x.size)
    if held.size:
        with np.errstate(all="ignore"):
            grad, f = problem.grad, problem.smooth
            g = grad(x) if grad else Survey(f, x, problem.x0).axes.slope
        w[held] = -g[held]
    return np.where(x == np.where(w > 0, problem.upper, problem.lower), w, 0.0)
