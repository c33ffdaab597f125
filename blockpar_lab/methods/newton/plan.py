"""From a problem and options to one task for each node, and from their results to an answer."""

from functools import partial
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.team import worker_count
from blockpar_lab.methods.newton import measures, program, shares
from blockpar_lab.methods.newton.factors import MOST_ENTRIES, Forecast, forecast
from blockpar_lab.methods.newton.options import PAPER_BETA, PAPER_DELTA, NewtonOptions
from blockpar_lab.methods.newton.outer import PATIENCE, Ending
from blockpar_lab.methods.newton.scaling import first_parameters, units_of
from blockpar_lab.methods.run import Status
from blockpar_lab.problems import Program
from blockpar_lab.problems.checks.certificates import proof_of_infeasibility, proof_of_unboundedness
from blockpar_lab.problems.checks.cleaning import bound_multipliers, checked
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.problems.products import Products
from blockpar_lab.runtime import Task

MOST_STORED = 2.5e8  # entries of H on all nodes together: 2 GB


class NewtonPlan:
    def __init__(self, problem: Program, options: dict[str, Any]) -> None:
        (m, n), self._problem = problem.A.shape, problem
        blocks = options["blocks"] or options["workers"] or 1
        workers = worker_count(options["workers"], blocks)
        self._cut = cut = shares.cut((m, n), options["layout"], workers, options["grid_rows"])
        self._start = _start(options["start"], n)
        self._units = units = units_of(problem, options["scaling"])
        options = options | {"blocks": blocks, "workers": workers}
        options["hessian"] = _hessian(options, m, len(cut.columns))
        first = (
            first_parameters(problem, units) if options["adaptive"] else (PAPER_BETA, PAPER_DELTA)
        )
        options |= {"beta": options["beta"] or first[0], "delta": options["delta"] or first[1]}
        if options["layout"] == "matrix-free":
            options["solver"] = "cg"
        facts = {"sign": problem.sign, "constant": problem.constant, "curved": not problem.linear}
        facts["aimless"] = problem.linear and not problem.c.any()
        self.options = options
        self._settings = settings = NewtonOptions.of(options | facts)

        costs = _forecast(problem, settings)
        parts = shares.matrices(problem.A, cut), shares.models(problem, cut, self._start, units)
        self.tasks: list[Task] = [
            partial(program.run, matrix, model, settings, costs)
            for matrix, model in zip(*parts, strict=True)
        ]
        self.names = [f"node {rank}" for rank in range(workers)]

    def answer(self, results: list[Any]) -> Answer:
        problem, settings, A = self._problem, self._settings, Products(self._problem.A)
        self.tasks = []  # they hold a copy of A, and the checks need the room
        x, z = self._start.copy(), np.zeros(problem.rows)
        for (rows, columns), result in zip(self._cut.places, results, strict=True):
            if result:  # a node that was cancelled before it began has none
                x[columns], z[rows] = result.x, result.z
        z /= self._units.row_weights
        x, z = (np.nan_to_num(v, posinf=1e150, neginf=-1e150).clip(-1e150, 1e150) for v in (x, z))
        first = results[0] or program.Result(x, z, None, False, 0, [])
        with np.errstate(all="ignore"):
            w = np.nan_to_num(bound_multipliers(problem, x, z, A))
            if settings.stopping == "paper":
                rule = "the paper's rule that p and x stand still"
                residual = measures.paper_rule(problem, x, z, settings.beta, A)
            else:
                rule = "the optimality check"
                (x, z, w), residual = checked(problem, Point(x, z, w), A, settings.tol)
            details: dict[str, Any] = {
                "residuals": measures.residuals(problem, x, z, A),
                "steps": tuple(first.steps),
            }
            ending, certificate = self._ending(first.ending, results)
        if settings.project and not first.projected:
            rule, residual = f"{rule} as the solution nearest to the start", np.inf
        if certificate is not None:  # relative to a huge x, even an infeasible point looks good
            residual = max(residual, 1.0)
        details |= {"projected": first.projected, "factors": first.factors}
        return Answer(x, z, w, residual, rule, ending, certificate, details)

    def _ending(
        self, ending: Ending | None, results: list[Any]
    ) -> tuple[tuple[Status, str] | None, Vector | None]:
        if ending is None or ending.status == Status.CONVERGED:
            return None, None
        status, problem = ending.status, self._problem
        if ending.ray is None:
            return (status, self._explain(status)), None
        infeasible = status == Status.INFEASIBLE
        ray = np.zeros(problem.rows if infeasible else problem.c.size)
        for (rows, columns), result in zip(self._cut.places, results, strict=True):
            if result and result.ending and result.ending.ray is not None:
                ray[rows if infeasible else columns] = result.ending.ray
        proof = (proof_of_infeasibility if infeasible else proof_of_unboundedness)(problem, ray)
        return (None, None) if proof is None else ((status, self._explain(status)), proof)

    def _explain(self, status: Status) -> str:
        return {
            Status.INFEASIBLE: "No x meets all limits: run.certificate has the weights of the "
            "rows that contradict each other.",
            Status.UNBOUNDED: "The objective improves without limit from run.x, in the direction "
            "of run.certificate.",
            Status.DIVERGED: "The iterates overflowed. Use the exact step, or a larger delta.",
            Status.STALLED: f"No progress in {PATIENCE} outer steps. Try another beta or tol.",
            Status.LIMIT: f"max_iterations={self._settings.max_iterations} was reached.",
        }[status]


def _start(given: Vector | None, variables: int) -> Vector:
    if given is None or given.size == 1:
        return np.full(variables, 0.0 if given is None else given[0])
    if given.size != variables:
        raise ValueError(
            f"Mismatched shapes: start has {given.size} entries, but there are {variables} "
            "variables. Give one number for all, or one for each."
        )
    return given.copy()


def _hessian(options: dict[str, Any], rows: int, summands: int) -> str:
    """Each block of columns has a summand of H, which the grid's rows share."""
    layout, given = options["layout"], options["hessian"]
    if layout == "matrix-free":
        if given == "update" or options["solver"] == "direct":
            raise ValueError(
                "The matrix-free layout never forms H, so it can neither update nor factorise it. "
                "Leave out hessian and solver, or choose another layout."
            )
        return "implicit"
    entries = summands * float(rows) ** 2 / (2 if layout == "cyclic" else 1)
    if given is None:
        return "implicit" if layout == "column" or entries > MOST_STORED else "update"
    if given != "implicit" and entries > MOST_STORED:
        raise ValueError(
            f"With {rows:,} rows, the {layout} layout would store {8e-9 * entries:,.1f} GB of H, "
            f'and the limit is {8e-9 * MOST_STORED:g} GB. Use layout="matrix-free", or '
            'hessian="implicit".'
        )
    return str(given)


def _forecast(problem: Program, settings: NewtonOptions) -> Forecast | None:
    """None if no factor is to be made."""
    if settings.solver == "cg":
        return None
    found = forecast(problem.A)
    if found.entries <= MOST_ENTRIES:
        return found
    if settings.solver == "direct":
        raise ValueError(
            f"A factor of H would have {found.entries:.1e} entries, and the limit is "
            f'{MOST_ENTRIES:.0e}. Use solver="cg".'
        )
    return None
