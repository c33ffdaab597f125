"""The node program: iterate, and now and then show the whole of z to the referee on node 0."""

import contextlib
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.progress import ProgressWatch
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.iteration import Cost, Stepper
from blockpar_lab.methods.sor.options import SorOptions
from blockpar_lab.methods.sor.protocols import FIRST
from blockpar_lab.methods.sor.referee import Notes, Orders, Progress, Referee
from blockpar_lab.methods.sor.share import Share
from blockpar_lab.runtime import Cancelled, Node

HUGE = 1e140  # a little beyond this, a square would overflow
FIRST_REVIEW = 64  # iterations; then at each doubling, so that the cost stays in proportion


class Result(NamedTuple):
    z: Vector
    omegas: list[float]
    theta: float
    notes: Notes | None


class Lead(NamedTuple):
    """What node 0 has beside its share."""

    referee: Referee
    places: list[tuple[Indices, Indices]]  # each node's rows and columns


def run(
    share: Share,
    cost: Cost | None,
    settings: SorOptions,
    orders: Orders,
    lead: Lead | None,
    node: Node,
) -> Result:
    stepper = Stepper(node, share, cost, settings)
    # If the run is cancelled, the iterate so far is still an answer. Overflow is a status.
    with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
        _iterate(node, stepper, settings, orders, lead)
    omegas = [block.omega for block in share.blocks]
    return Result(
        share.base + stepper.point.z, omegas, stepper.theta, lead.referee.notes if lead else None
    )


def _iterate(
    node: Node, stepper: Stepper, settings: SorOptions, orders: Orders | None, lead: Lead | None
) -> None:
    reported = -1
    while orders is not None:
        stepper.place(orders)
        if orders.fresh:
            watch, began = ProgressWatch(settings.max_iterations), stepper.iterations
        while True:
            k, totals = stepper.iterations, stepper.totals
            if k == reported:  # the referee has just seen this iterate
                stepper.advance()
                continue
            if lead:
                objective = lead.referee.objective(totals.objective, stepper.f)
                inner = stepper.sweeps
                node.report(
                    number=k, residual=totals.error, objective=objective, inner_iterations=inner
                )
            reported, age = k, k - began
            ending = watch.ending(k, stepper.f, abs(stepper.f), totals.error)
            if not (totals.largest < HUGE and abs(stepper.f) < HUGE**2):
                ending = Status.DIVERGED, "The iterates overflowed. Use a smaller ω."
            review = age >= FIRST_REVIEW and age & (age - 1) == 0
            if ending or review or totals.error <= orders.target:
                break
        progress = Progress(k, age, totals.error, stepper.f, ending)
        orders = _consult(node, stepper.point.z, progress, lead)


def _consult(node: Node, step: Vector, progress: Progress, lead: Lead | None) -> Orders | None:
    """The referee's orders for this node, or None if the run is over."""
    parts = node.gather(step, FIRST)
    if lead is None or parts is None:
        return node.recv(FIRST)  # type: ignore[no-any-return]
    whole = np.empty(sum(part.size for part in parts))
    for (rows, _), part in zip(lead.places, parts, strict=True):
        whole[rows] = part
    with node.phase("review") as work:
        orders = lead.referee.review(whole, progress, work)
    own, *others = (orders and orders.part(*place) for place in lead.places)
    for rank, theirs in enumerate(others, start=1):
        node.send(rank, theirs)
    return own
