"""Runs a node: it iterates, and now and then sends its z to the check on node 0."""

from typing import NamedTuple

from blockpar_lab._types import Vector
from blockpar_lab.methods.common.progress import (
    HUGE,
    DualWatch,
    Ending,
    report,
    show_iterate,
    until_cancelled,
)
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.convergence import (
    CheckReply,
    CheckRequest,
    CheckState,
    ConvergenceCheck,
)
from blockpar_lab.methods.sor.iteration import Stepper
from blockpar_lab.methods.sor.protocols import FIRST
from blockpar_lab.runtime import Node

FIRST_REVIEW = 64  # iterations; then at each doubling, so that the cost stays in proportion
OVERFLOW = Ending(Status.DIVERGED, "The iterates overflowed. Use a smaller ω.")


class SorResult(NamedTuple):
    """Holds what a node returns. Only node 0 has a `state`."""

    z: Vector
    omegas: list[float]
    theta: float
    state: CheckState | None


def run(
    stepper: Stepper, reply: CheckReply, check: ConvergenceCheck | None, node: Node
) -> SorResult:
    """Run one node, from the iterate in `reply`. Only node 0 has the `check`."""
    with until_cancelled():
        _iterate(node, stepper, reply, check)
    omegas = [block.omega for block in stepper.local.blocks]
    z = stepper.local.base + stepper.point.z
    return SorResult(z, omegas, stepper.theta, check.state if check else None)


def _iterate(
    node: Node, stepper: Stepper, reply: CheckReply | None, check: ConvergenceCheck | None
) -> None:
    reported = -1
    while reply is not None:
        stepper.place(node, reply)
        if reply.fresh:
            watch, began = DualWatch(stepper.options.max_iterations), stepper.iterations
        while True:
            k, totals = stepper.iterations, stepper.totals
            if k == reported:  # the check has just seen this iterate
                stepper.advance()
                continue
            show_iterate(node, k, lambda: (stepper.point.z, check and check.state.recent()))
            if check:
                objective = check.objective(totals.objective, stepper.f)
                report(node, k, totals.error, objective, stepper.sweeps)
            reported, age = k, k - began
            ending = watch.ending(k, stepper.f, abs(stepper.f), totals.error)
            if not (totals.largest < HUGE and abs(stepper.f) < HUGE**2):
                ending = OVERFLOW
            review = age >= FIRST_REVIEW and age & (age - 1) == 0
            if ending or review or totals.error <= reply.target:
                break
        request = CheckRequest(k, age, totals.error, stepper.f, ending)
        reply = _consult(node, stepper.point.z, request, check)


def _consult(
    node: Node, step: Vector, request: CheckRequest, check: ConvergenceCheck | None
) -> CheckReply | None:
    """Gather z for the check, and return its reply to this node, or None if the run is over."""
    parts = node.gather(step, FIRST)
    if check is None or parts is None:
        return node.recv(FIRST)  # type: ignore[no-any-return]
    whole = check.joined(parts)
    with node.phase("review") as work:
        reply = check.review(whole, request, work)
    mine, *others = (reply and reply.part(*place) for place in check.places)
    for rank, theirs in enumerate(others, start=1):
        node.send(rank, theirs)
    return mine
