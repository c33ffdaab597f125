"""Turns a problem and options into one task for each node, and their results into an answer."""

from functools import partial
from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.fitting import rule_with_noise
from blockpar_lab.methods.common.progress import Ending, for_answer, with_stand_in
from blockpar_lab.methods.common.start import warm_start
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
    holders = (0,)  # every node has all of each iterate

    def __init__(self, problem: Unconstrained, given: dict[str, Any]) -> None:
        self._problem, n = problem, problem.rows
        options = LiuStoreyOptions.of(given := resolve(given, problem))
        blocks = given["blocks"] or given["workers"] or 1
        if blocks > n:
            raise ValueError(
                f"{count(n, 'variable')} cannot be cut into {blocks} blocks. Use at most {n}."
            )
        workers = worker_count(given["workers"], blocks)
        warm = warm_start(problem, given["start"])
        start = warm.x if warm else None
        self._start = warm.x if warm else problem.x0
        self.options: dict[str, Any] = given | {
            "blocks": blocks,
            "workers": workers,
            "start": start,
        }
        self.uncosted = problem.cost is None
        try:  # before any engine is started for it
            problem.objective(self._start)
        except FunctionError as error:
            raise FunctionError(f"At {'the start' if warm else 'x0'}, {error}") from error.__cause__
        self.tasks: list[Task] = [
            partial(program.run, problem.f, problem.grad, problem.x0, start, assignment, options)
            for assignment in share_out(n, blocks, workers, options.rows, given["grain"])
        ]
        self.names = [f"node {rank}" for rank in range(workers)]

    def iterate(self, pieces: list[Vector]) -> tuple[Vector, Vector, Vector]:
        return pieces[0], np.zeros(0), np.zeros(self._problem.rows)

    def answer(self, results: list[Any]) -> Answer:
        results = with_stand_in(results, program.DescentResult(self._start))
        first, x = results[0], results[0].x.copy()
        if first.fault:
            error = FunctionError(first.fault)
            error.x = x
            raise error
        details = {
            "restarts": len(first.restarts),
            "restarted_at": first.restarts,
            "resumptions": first.resumptions,
            "evaluations": tuple(result.evaluations for result in results),
            "gradient_evaluations": tuple(result.gradient_evaluations for result in results),
            "path": np.array(first.path).reshape(-1, x.size),
        }
        paper = self.options["stopping"] == "paper"
        rule = rule_with_noise(first.hidden, self.options["tol"])
        rule = "the paper's rule on ‖g‖ / max(1, ‖x‖)" if paper else rule
        unbounded = first.ending and first.ending.status == Status.UNBOUNDED
        # Far enough out, the paper's rule would pass any slope.
        residual = np.inf if unbounded else self._residual(x, paper)
        ending = first.ending
        if ending and ending.status not in (Status.CONVERGED, Status.UNBOUNDED):
            ending = Ending(ending.status, ending.message + self._advice(ending, x, residual))
        return Answer(*self.iterate([x]), residual, rule, *for_answer(ending), details)

    def _residual(self, x: Vector, paper: bool) -> float:
        problem = self._problem
        try:
            with np.errstate(all="ignore"):
                if paper:
                    return paper_rule(x, problem.smooth.gradient(x, size_floor(x, problem.x0)))
                return problem.optimality(x).residual
        except NotFinite:
            return np.inf

    def _advice(self, ending: Ending, x: Vector, residual: float) -> str:
        """Return a sentence to add to the message of a run that gave up, or nothing."""
        near = self.options["stopping"] != "paper" and residual < 0.5
        if near and self._residual(x, paper=True) <= PAPER_TOL:
            return (
                ' The answer does meet stopping="paper"; where a minimum is very flat, the '
                "optimality check may be out of reach."
            )
        if ending.status != Status.STALLED:
            return ""
        if self._problem.grad is None:
            return " Try a larger tol, or give the gradient."
        return " Try a larger tol, and test grad with problem.check_gradient()."
