"""From a problem and options to one task for each node, and from their results to an answer."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.block_cg import protocols
from blockpar_lab.methods.block_cg.master import Master, Tested
from blockpar_lab.methods.block_cg.options import BlockCgOptions, resolve
from blockpar_lab.methods.block_cg.stopping import stopping_rule
from blockpar_lab.methods.block_cg.worker import Worker
from blockpar_lab.methods.common.explicit import ExplicitForm, Form, form_of
from blockpar_lab.methods.common.team import block_labels, worker_count
from blockpar_lab.methods.run import Status
from blockpar_lab.partition import share_blocks
from blockpar_lab.partition.overlap import members_by_label
from blockpar_lab.problems import ByRows
from blockpar_lab.runtime import Cancelled, Handed, Node, Task, Work

PROGRAMS = {
    "overlapped": (protocols.overlapped_master, protocols.overlapped_worker),
    "naive": (protocols.naive_master, protocols.naive_worker),
    "asynchronous": (protocols.asynchronous_master, protocols.overlapped_worker),
}


class BlockCgPlan:
    def __init__(self, problem: ByRows, options: dict[str, Any], capacity: int | None) -> None:
        settings = BlockCgOptions.of(options := resolve(options))
        most_workers = 1 if settings.protocol == "serial" else capacity and max(capacity - 1, 1)
        labels = block_labels(problem, options, most_workers)
        blocks = int(labels.max(initial=0)) + 1
        workers = _worker_count(options["workers"], blocks, settings)
        self.options = options | {"blocks": blocks, "workers": workers}
        self._form = form = form_of(problem, options["scaling"])
        self._settings = settings

        rows = members_by_label(form.labels(labels), blocks)
        flops = 4 * np.diff(form.A.indptr) + 14  # what each row adds to a step of PCG
        sharing = share_blocks([flops[own].sum() for own in rows], workers)
        team = [Worker(form, [rows[block] for block in own], settings) for own in sharing]
        self.tasks: list[Task]
        if settings.protocol == "serial":
            self.tasks = [Handed(_lead, protocols.serial, form, settings, team[0])]
            self.names = ["serial"]
            return
        lead, follow = PROGRAMS[settings.protocol]
        self.tasks = [Handed(_lead, lead, form, settings, [worker.share for worker in team])]
        self.tasks += [Handed(follow, worker=worker) for worker in team]
        self.names = ["master", *(f"worker {rank}" for rank in range(1, workers + 1))]

    def answer(self, results: list[Any]) -> Answer:
        form = self._form
        start = np.zeros(form.b.size)
        tested = results[protocols.MASTER] or Tested(form.primal(start), start)
        rule = stopping_rule(self._settings.stopping, form)
        point, residual = rule.score(tested.x, tested.z, self._settings.tol, Work("score"))
        ending = tested.ending
        if (
            isinstance(form, ExplicitForm)
            and ending
            and ending[0] in (Status.DIVERGED, Status.STALLED)
        ):
            ending = ending[0], f"{ending[1]} Check also that M is positive semidefinite."
        return Answer(*point, residual, rule.name, ending, tested.certificate)


def _lead(
    program: Callable[..., None], form: Form, settings: BlockCgOptions, team: Any, node: Node
) -> Tested:
    """Run the master's program. If it is cancelled, the iterate so far is still an answer."""
    master = Master(form, settings)
    # A diverging run may overflow before the test sees it. That is a status, not a warning.
    with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
        program(node, master, team)
    return master.tested


def _worker_count(workers: int | None, blocks: int, settings: BlockCgOptions) -> int:
    if settings.protocol != "serial":
        return worker_count(workers, blocks)
    if workers not in (None, 1):
        raise ValueError(f"The serial protocol runs on one node, but workers={workers}.")
    return 1
