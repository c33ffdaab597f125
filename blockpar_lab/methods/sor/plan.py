"""From a problem and options to one task for each node, and from their results to an answer."""

from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.common.explicit import Form
from blockpar_lab.methods.common.team import block_labels, worker_count
from blockpar_lab.methods.sor import bounds, program
from blockpar_lab.methods.sor.iteration import Cost
from blockpar_lab.methods.sor.least_norm import LeastNormReferee
from blockpar_lab.methods.sor.options import SorOptions, resolve
from blockpar_lab.methods.sor.quadratic import Quadratic, form_of
from blockpar_lab.methods.sor.recentring import RecentringReferee
from blockpar_lab.methods.sor.referee import Referee
from blockpar_lab.methods.sor.share import Share, introduce
from blockpar_lab.partition import share_blocks
from blockpar_lab.partition.overlap import members_by_label
from blockpar_lab.problems import LCP, ByRows
from blockpar_lab.runtime import Handed, Task

BELOW_BOUND = 0.95  # the bounds are strict


class SorPlan:
    def __init__(self, problem: ByRows, options: dict[str, Any], capacity: int | None) -> None:
        options = resolve(options, problem)
        settings, form = SorOptions.of(options), form_of(problem, options["scaling"])
        own_labels = block_labels(problem, options, capacity)
        labels, blocks = form.labels(own_labels), int(own_labels.max(initial=0)) + 1
        workers = worker_count(options["workers"], blocks)
        self.options = options | {"blocks": blocks, "workers": workers}
        whole = Quadratic.of(form, linear=not isinstance(problem, LCP) and problem.linear)
        self._first = whole.first
        self._referee = self._choose_referee(problem, form, whole)

        omegas = _first_omegas(form, labels, self.options)
        apart = np.arange(labels.size) if settings.order == "jacobi" else labels
        ties = bounds.ties(form, apart) if settings.damping else np.zeros(labels.size)
        rows, flops = members_by_label(labels, blocks), np.diff(whole.A.indptr) + 5
        self._sharing = share_blocks([flops[own].sum() for own in rows], workers)
        shares = [
            Share(whole, [rows[block] for block in own], omegas[own], ties, settings, rank == 0)
            for rank, own in enumerate(self._sharing)
        ]
        introduce(whole, shares)

        self._places = [(share.rows, share.columns) for share in shares]
        orders = self._referee.first_orders()
        leads = [program.Lead(self._referee, self._places), *[None] * (workers - 1)]
        self.tasks: list[Task] = [
            Handed(program.run, share, cost, settings, orders.part(*place), lead)
            for share, cost, place, lead in zip(
                shares, _costs(problem, shares), self._places, leads, strict=True
            )
        ]
        self.names = [f"node {rank}" for rank in range(workers)]

    def answer(self, results: list[Any]) -> Answer:
        z = self._first.copy()
        omegas = np.full(self.options["blocks"], np.nan)
        for (rows, _), own, result in zip(self._places, self._sharing, results, strict=True):
            if result:  # a node that was cancelled before it began has none
                z[rows], omegas[own] = result.z, result.omegas
        first = results[0]
        with np.errstate(all="ignore"):
            answer = self._referee.answer(z, first.notes if first else self._referee.notes)
        details = {"omega": omegas, "damping": first.theta if first else 0.0}
        return answer._replace(details=details | dict(answer.details))

    def _choose_referee(self, problem: ByRows, form: Form, whole: Quadratic) -> Referee:
        options = self.options
        if not isinstance(problem, LCP) and problem.linear:
            assert isinstance(form, DualForm)
            kind = RecentringReferee if options["scaling"] else LeastNormReferee
            referee = kind(problem, form, whole, options["tol"], SorOptions.of(options))
            options["epsilon"] = referee.notes.epsilon
            return referee
        return Referee(form, whole, options["tol"])


def _first_omegas(form: Form, labels: Indices, options: dict[str, Any]) -> Vector:
    """One for each block."""
    omega, rule, blocks = options["omega"], options["omega_rule"], options["blocks"]
    if isinstance(omega, tuple) and len(omega) != blocks:
        raise ValueError(
            f"omega has {count(len(omega), 'value')} for {count(blocks, 'block')}. "
            "Give one number, or one for each block."
        )
    if rule in (None, "adaptive"):
        return np.ones(blocks) * (omega or 1.0)
    limits = np.full(blocks, 2.0)
    found = bounds.block_bounds(form, labels, options["order"] == "jacobi")
    limits[: found.size] = found if rule == "per-block" else found.min()
    # The bounds say what is safe, not what is best: close to 2, SOR crawls.
    return np.minimum(BELOW_BOUND * limits, 1.0)


def _costs(problem: ByRows, shares: list[Share]) -> list[Cost | None]:
    """The objective, shared out: a variable that several nodes hold counts in part on each."""
    if isinstance(problem, LCP):
        return [None] * len(shares)
    holders = np.bincount(np.concatenate([s.columns for s in shares]), minlength=problem.c.size)
    return [
        Cost(problem.d[s.columns] / holders[s.columns], problem.c[s.columns] / holders[s.columns])
        for s in shares
    ]
