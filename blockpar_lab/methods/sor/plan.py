"""Turns a problem and options into one task for each node, and their results into an answer."""

from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.common.explicit import Form
from blockpar_lab.methods.common.progress import delivered, with_stand_in
from blockpar_lab.methods.common.team import block_labels, worker_count
from blockpar_lab.methods.common.warm import start_of
from blockpar_lab.methods.sor import bounds, program
from blockpar_lab.methods.sor.convergence import CheckState, ConvergenceCheck
from blockpar_lab.methods.sor.iteration import ObjectivePart, Stepper
from blockpar_lab.methods.sor.least_norm import LeastNormCheck
from blockpar_lab.methods.sor.local import LocalRows, connect_neighbours
from blockpar_lab.methods.sor.options import SorOptions, resolve
from blockpar_lab.methods.sor.quadratic import Quadratic, form_of
from blockpar_lab.methods.sor.recentring import RecentringCheck
from blockpar_lab.methods.sor.start import begin_at
from blockpar_lab.partition import share_blocks
from blockpar_lab.partition.overlap import members_by_label
from blockpar_lab.problems import LCP, ByRows
from blockpar_lab.problems.checks.conditions import Point
from blockpar_lab.runtime import Handed, Task

BELOW_BOUND = 0.95  # the bounds are strict


class SorPlan:
    def __init__(self, problem: ByRows, given: dict[str, Any], capacity: int | None) -> None:
        options = SorOptions.of(given := resolve(given, problem))
        form, row_labels = form_of(problem, options.scaling), block_labels(problem, given, capacity)
        labels, blocks = form.labels(row_labels), int(row_labels.max(initial=0)) + 1
        workers = worker_count(options.workers, blocks)
        self.options = given | {"blocks": blocks, "workers": workers}
        whole = Quadratic.of(form, linear=not isinstance(problem, LCP) and problem.linear)
        self._check = check = self._convergence_check(problem, form, whole, options)
        start = start_of(problem, given["start"], options.tol, options.line_search)
        self._details = start.details if start else {}
        if start:
            begin_at(check, start, given["start"], options)
            self.options["start"] = start.x
        if isinstance(check, LeastNormCheck):
            self.options["epsilon"] = check.state.epsilon
        self._first = check.state.z

        omegas = _first_omegas(form, labels, self.options)
        apart = np.arange(labels.size) if options.order == "jacobi" else labels
        coupling = bounds.coupling(form, apart) if options.damping else np.zeros(labels.size)
        rows, flops = members_by_label(labels, blocks), np.diff(whole.A.indptr) + 5
        self._sharing = share_blocks([flops[block_rows].sum() for block_rows in rows], workers)
        parts = [
            LocalRows(whole, [rows[j] for j in held], omegas[held], coupling, options, rank == 0)
            for rank, held in enumerate(self._sharing)
        ]
        connect_neighbours(whole, parts)

        check.places, reply = [(part.rows, part.columns) for part in parts], check.reply(fresh=True)
        self.tasks: list[Task] = []
        for part, objective in zip(parts, _objective_parts(problem, parts), strict=True):
            stepper, first = Stepper(part, objective, options), reply.part(part.rows, part.columns)
            self.tasks.append(Handed(program.run, stepper, first, None if self.tasks else check))
        self.names = [f"node {rank}" for rank in range(workers)]
        self.holders = range(workers)

    def answer(self, results: list[Any]) -> Answer:
        z, omegas, check = self._first.copy(), np.full(self.options["blocks"], np.nan), self._check
        for rank, result in delivered(range(len(results)), results):
            z[check.places[rank][0]], omegas[self._sharing[rank]] = result.z, result.omegas
        first = with_stand_in(results, program.SorResult(z, [], 0.0, check.state))[0]
        with np.errstate(all="ignore"):
            answer = check.answer(z, first.state)
        details = {"omega": omegas, "damping": first.theta, **answer.details, **self._details}
        return answer._replace(details=details)

    def iterate(self, pieces: list[tuple[Vector, CheckState]]) -> Point:
        """Each node shows its step since the last review, and node 0 the state at that review."""
        check, state = self._check, pieces[0][1]
        with np.errstate(all="ignore"):
            check.move(state, check.joined([step for step, _ in pieces]))
            return Point(*check.answer(state.z, state)[:3])

    def _convergence_check(
        self, problem: ByRows, form: Form, whole: Quadratic, options: SorOptions
    ) -> ConvergenceCheck:
        if isinstance(problem, LCP) or not problem.linear:
            return ConvergenceCheck(form, whole, options.tol)
        assert isinstance(form, DualForm)
        kind = RecentringCheck if options.scaling else LeastNormCheck
        return kind(problem, form, whole, options)


def _first_omegas(form: Form, labels: Indices, options: dict[str, Any]) -> Vector:
    """Return the first ω of each block."""
    omega, rule, blocks = options["omega"], options["omega_rule"], options["blocks"]
    if isinstance(omega, tuple) and len(omega) != blocks:
        raise ValueError(
            f"omega has {count(len(omega), 'value')} for {count(blocks, 'block')}. "
            "Give one number, or one for each block."
        )
    if rule in (None, "adaptive"):
        return np.ones(blocks) * (omega or 1.0)
    safe = np.full(blocks, 2.0)
    found = bounds.block_bounds(form, labels, options["order"] == "jacobi")
    safe[: found.size] = found if rule == "per-block" else found.min()
    # The bounds say what is safe, not what is best: close to 2, SOR crawls.
    return np.minimum(BELOW_BOUND * safe, 1.0)


def _objective_parts(problem: ByRows, parts: list[LocalRows]) -> list[ObjectivePart | None]:
    """Divide the objective among the nodes. A variable that several hold counts in part on each."""
    if isinstance(problem, LCP):
        return [None] * len(parts)
    held = [part.columns for part in parts]
    holders = np.bincount(np.concatenate(held), minlength=problem.c.size)
    return [ObjectivePart(problem.d[j] / holders[j], problem.c[j] / holders[j]) for j in held]
