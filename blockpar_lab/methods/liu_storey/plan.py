"""From a problem and options to one task for each node, and from their results to an answer."""

from functools import partial
from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.fitting import rule_with_noise
from blockpar_lab.methods.common.team import worker_count
from blockpar_lab.methods.liu_storey import program
from blockpar_lab.methods.liu_storey.options import PAPER_TOL, LiuStoreyOptions, resolve
from blockpar_lab.methods.liu_storey.shares import share_out
from blockpar_lab.methods.liu_storey.stopping import paper_rule
from blockpar_lab.methods.run import Status
from blockpar_lab.problems import Unconstrained
from blockpar_lab.problems.functions import FunctionError, NotFinite, size_floor
from blockpar_lab.runtime import Task


class LiuStoreyPlan:
    def __init__(self, problem: Unconstrained, options: dict[str, Any]) -> None:
        self._problem, n = problem, problem.rows
        self._settings = settings = LiuStoreyOptions.of(options := resolve(options, problem))
        blocks = options["blocks"] or options["workers"] or 1
        if blocks > n:
            raise ValueError(
                f"{count(n, 'variable')} cannot be cut into {blocks} blocks. Use at most {n}."
            )
        workers = worker_count(options["workers"], blocks)
        self.options = options | {"blocks": blocks, "workers": workers}
        self.uncosted = problem.cost is None
        try:  # before any engine is started for it
            problem.objective(problem.x0)
        except FunctionError as error:
            raise FunctionError(f"At x0, {error}") from error.__cause__
        self.tasks: list[Task] = [
            partial(program.run, problem.f, problem.grad, problem.x0, share, settings)
            for share in share_out(n, blocks, workers, settings.rows, options["grain"])
        ]
        self.names = [f"node {rank}" for rank in range(workers)]

    def answer(self, results: list[Any]) -> Answer:
        # A node that was cancelled before it began has no result.
        results = [own or program.Result(self._problem.x0) for own in results]
        first, x = results[0], results[0].x.copy()
        if first.fault:
            error = FunctionError(first.fault)
            error.x = x
            raise error
        details = {
            "restarts": len(first.restarts),
            "restarted_at": first.restarts,
            "resumptions": first.resumptions,
            "evaluations": tuple(own.evaluations for own in results),
            "gradient_evaluations": tuple(own.gradient_evaluations for own in results),
            "path": np.array(first.path).reshape(-1, x.size),
        }
        paper = self._settings.stopping == "paper"
        rule = rule_with_noise(first.hidden, self._settings.tol)
        rule = "the paper's rule on ‖g‖ / max(1, ‖x‖)" if paper else rule
        unbounded = first.ending and first.ending[0] == Status.UNBOUNDED
        # Far enough out, the paper's rule would pass any slope.
        residual = np.inf if unbounded else self._residual(x, paper)
        ending = self._explained(first.ending, x, residual)
        return Answer(x, np.zeros(0), np.zeros(x.size), residual, rule, ending, None, details)

    def _residual(self, x: Vector, paper: bool) -> float:
        problem = self._problem
        try:
            with np.errstate(all="ignore"):
                if paper:
                    return paper_rule(x, problem.smooth.gradient(x, size_floor(x, problem.x0)))
                return problem.optimality(x).residual
        except NotFinite:
            return np.inf

    def _explained(
        self, ending: tuple[Status, str] | None, x: Vector, residual: float
    ) -> tuple[Status, str] | None:
        if ending is None or ending[0] == Status.CONVERGED:
            return None
        status, words = ending
        if status == Status.UNBOUNDED:
            return ending
        near = self._settings.stopping != "paper" and residual < 0.5
        if near and self._residual(x, paper=True) <= PAPER_TOL:
            words += (
                ' The answer does meet stopping="paper"; where a minimum is very flat, the '
                "optimality check may be out of reach."
            )
        elif status == Status.STALLED and self._problem.grad is None:
            words += " Try a larger tol, or give the gradient."
        elif status == Status.STALLED:
            words += " Try a larger tol, and test grad with problem.check_gradient()."
        return status, words
