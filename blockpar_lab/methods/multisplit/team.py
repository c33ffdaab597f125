"""Runs the workers, and the master's messages to them. A lone worker runs on the master's node."""

from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import blaming_node
from blockpar_lab.methods.common.progress import until_cancelled
from blockpar_lab.methods.multisplit.block import Block, BlockError, blamed
from blockpar_lab.runtime import ANY, STOP, Node

MASTER = 0


class WorkerSteps(NamedTuple):
    """Holds a worker's reply to the master."""

    weighted: Vector  # Σ E_j (y_j − x) over the worker's blocks
    plain: Vector | None  # the same sum without weights, if the master wants it
    inner_iterations: int
    trouble: str


class Footprint(NamedTuple):
    """Says which entries of x a worker reads and writes, and with what weights."""

    reads: Indices
    writes: Indices
    weights: Vector  # the sum of its blocks' E_j


class MultisplitWorker:
    """Solves some blocks. With no `weights`, their steps are simply added."""

    def __init__(
        self, blocks: list[Block], weights: list[Vector] | None, gauss_seidel: bool, plain: bool
    ) -> None:
        self._blocks, self._weights = blocks, weights
        self._gauss_seidel, self._plain = gauss_seidel, plain
        reads, writes = _union([b.reads for b in blocks]), _union([b.writes for b in blocks])
        self._sources = [_places(reads, block.reads) for block in blocks]
        self._targets = [_places(writes, block.writes) for block in blocks]
        total = np.ones(writes.size) if weights is None else np.zeros(writes.size)
        for target, E in zip(self._targets, weights or [], strict=False):
            total[target] += E
        self.footprint = Footprint(reads, writes, total)

    def run(self, node: Node) -> None:
        """Run the node program of a worker."""
        with until_cancelled():
            while (request := node.recv(MASTER)) is not STOP:
                node.send(MASTER, self.answer(node, *request))

    def answer(self, node: Node, x: Vector, hint: Any) -> WorkerSteps | str:
        """Solve the blocks at x.

        A fault is returned as text, so the master can end in good order.
        """
        weighted, plain = np.zeros((2, self.footprint.writes.size))
        try:
            for j, block in enumerate(self._blocks):
                with blamed(block.name):
                    d = block.step(node, x[self._sources[j]], hint)
                plain[self._targets[j]] += d
                weighted[self._targets[j]] += d if self._weights is None else self._weights[j] * d
                if self._gauss_seidel:  # a block of columns writes r, which it reads, and also x
                    known = block.writes <= self.footprint.reads[-1]
                    x[np.searchsorted(self.footprint.reads, block.writes[known])] += d[known]
        except BlockError as error:
            return blaming_node(node, error)
        if self._gauss_seidel:
            weighted = self.footprint.weights * plain
        troubles = (f"{block.name}: {block.trouble}" for block in self._blocks if block.trouble)
        inner = sum(block.inner_iterations for block in self._blocks)
        return WorkerSteps(weighted, plain if self._plain else None, inner, next(troubles, ""))


def _union(sets: list[Indices]) -> Indices:
    distinct = list({id(part): part for part in sets}.values())  # often all are the same whole x
    return distinct[0] if len(distinct) == 1 else np.unique(np.concatenate(distinct))


def _places(within: Indices, part: Indices) -> Indices | slice:
    return slice(None) if part.size == within.size else np.searchsorted(within, part)


class Direction(NamedTuple):
    """Holds the sum of the blocks' steps, with their weights and, if wanted, without."""

    weighted: Vector
    plain: Vector | None


class Team:
    """Sends x to the workers for the master, and collects their steps."""

    node: Node  # the master's, once the run has begun

    def __init__(self, workers: list[MultisplitWorker]) -> None:
        self.footprints = [worker.footprint for worker in workers]
        self._local_worker = workers[0] if len(workers) == 1 else None
        self._asked: dict[int, tuple[Vector, Any]] = {}
        self._latest: dict[int, tuple[int, str]] = {}

    @property
    def inner_iterations(self) -> int:
        return sum(inner for inner, _ in self._latest.values())

    @property
    def trouble(self) -> str:
        return next((text for _, (_, text) in sorted(self._latest.items()) if text), "")

    def ask(self, x: Vector, hint: Any = None) -> None:
        """Send x to every idle worker: step (i). x must not be changed in place afterwards."""
        for w, footprint in enumerate(self.footprints):
            if w not in self._asked:
                self._asked[w] = x, hint
                if not self._local_worker:
                    self.node.send(w + 1, (x[footprint.reads], hint))

    def direction(self, x: Vector) -> Direction:
        """Wait for all workers, and add up their steps: step (iii)."""
        return self._combine(x, [self._receive(w) for w in sorted(self._asked)])

    def ask_and_wait(self, x: Vector, hint: Any = None) -> Direction:
        self.ask(x, hint)
        return self.direction(x)

    def arrivals(self, x: Vector) -> tuple[Direction, int]:
        """Add up the steps that have arrived, at least one. Also returns their number."""
        replies = [self._receive(0 if self._local_worker else ANY)]
        while self._asked and self.node.probe():
            replies.append(self._receive(ANY))
        return self._combine(x, replies), len(replies)

    def recall(self) -> None:
        """Wait for the answers that are no longer needed."""
        for w in [] if self._local_worker else self._asked:
            self.node.recv(w + 1)
        self._asked.clear()

    def dismiss(self) -> None:
        self.recall()
        for rank in range(1, self.node.size):
            self.node.send(rank, STOP)

    def _receive(self, w: int | None) -> tuple[Footprint, Vector, WorkerSteps]:
        if self._local_worker:
            w, (x, hint) = 0, self._asked[0]
            reply = self._local_worker.answer(self.node, x[self.footprints[0].reads], hint)
        else:
            reply = self.node.recv(ANY if w is None else w + 1)
            w = self.node.sender - 1
        sent, _ = self._asked.pop(w)
        if isinstance(reply, str):
            raise BlockError(reply)
        self._latest[w] = reply.inner_iterations, reply.trouble
        return self.footprints[w], sent, reply

    def _combine(
        self, x: Vector, replies: list[tuple[Footprint, Vector, WorkerSteps]]
    ) -> Direction:
        with self.node.phase("combine") as work:
            weighted = np.zeros(x.size)
            plain = None if replies[0][2].plain is None else np.zeros(x.size)
            for (_, writes, weights), sent, reply in replies:
                # If x has moved since the worker saw it, the step still aims at the same y.
                moved = x[writes] - sent[writes]
                weighted[writes] += reply.weighted - weights * moved
                if plain is not None and reply.plain is not None:
                    plain[writes] += reply.plain - moved
                work.flops += writes.size
            return Direction(weighted, plain)
