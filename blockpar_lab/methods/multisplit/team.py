"""The workers, and the master's dealings with them. One worker shares the master's node."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import blaming_node
from blockpar_lab.methods.multisplit.block import Block, BlockError, blamed
from blockpar_lab.runtime import ANY, STOP, Cancelled, Node

MASTER = 0


class Reply(NamedTuple):
    weighted: Vector  # Σ E_j (y_j − x) over the worker's blocks
    plain: Vector | None  # the same sum without weights, if the master wants it
    inner_iterations: int
    trouble: str


class Seat(NamedTuple):
    """What the master knows of a worker."""

    reads: Indices
    writes: Indices
    weights: Vector  # the sum of its blocks' E_j


class Worker:
    """With no `weights`, steps are simply added. `at_once` is the Gauss–Seidel order."""

    def __init__(
        self, blocks: list[Block], weights: list[Vector] | None, at_once: bool, plain: bool
    ) -> None:
        self._blocks, self._weights, self._at_once, self._plain = blocks, weights, at_once, plain
        reads, writes = _union([b.reads for b in blocks]), _union([b.writes for b in blocks])
        self._sources = [_places(reads, block.reads) for block in blocks]
        self._targets = [_places(writes, block.writes) for block in blocks]
        total = np.ones(writes.size) if weights is None else np.zeros(writes.size)
        for target, own in zip(self._targets, weights or [], strict=False):
            total[target] += own
        self.seat = Seat(reads, writes, total)

    def run(self, node: Node) -> None:
        """The node program of a worker."""
        with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
            while (request := node.recv(MASTER)) is not STOP:
                node.send(MASTER, self.answer(node, *request))

    def answer(self, node: Node, x: Vector, hint: Any) -> Reply | str:
        """A fault travels as text, so that the master can end the run in good order."""
        weighted, plain = np.zeros((2, self.seat.writes.size))
        try:
            for j, block in enumerate(self._blocks):
                with blamed(block.name):
                    d = block.step(node, x[self._sources[j]], hint)
                plain[self._targets[j]] += d
                weighted[self._targets[j]] += d if self._weights is None else self._weights[j] * d
                if self._at_once:  # a block of columns writes r, which it reads, and also x
                    known = block.writes <= self.seat.reads[-1]
                    x[np.searchsorted(self.seat.reads, block.writes[known])] += d[known]
        except BlockError as error:
            return blaming_node(node, error)
        if self._at_once:
            weighted = self.seat.weights * plain
        troubles = (f"{block.name}: {block.trouble}" for block in self._blocks if block.trouble)
        inner = sum(block.inner_iterations for block in self._blocks)
        return Reply(weighted, plain if self._plain else None, inner, next(troubles, ""))


def _union(sets: list[Indices]) -> Indices:
    distinct = list({id(own): own for own in sets}.values())  # often all are the same whole x
    return distinct[0] if len(distinct) == 1 else np.unique(np.concatenate(distinct))


def _places(within: Indices, part: Indices) -> Indices | slice:
    return slice(None) if part.size == within.size else np.searchsorted(within, part)


class Direction(NamedTuple):
    weighted: Vector
    plain: Vector | None


@dataclass
class Team:
    node: Node
    seats: list[Seat]
    alone: Worker | None = None

    def __post_init__(self) -> None:
        self._asked: dict[int, tuple[Vector, Any]] = {}
        self._latest: dict[int, tuple[int, str]] = {}

    @property
    def inner_iterations(self) -> int:
        return sum(inner for inner, _ in self._latest.values())

    @property
    def trouble(self) -> str:
        return next((text for _, (_, text) in sorted(self._latest.items()) if text), "")

    def ask(self, x: Vector, hint: Any = None) -> None:
        """Step (i), for every worker that is not at work. x must not be changed in place."""
        for w, seat in enumerate(self.seats):
            if w not in self._asked:
                self._asked[w] = x, hint
                if not self.alone:
                    self.node.send(w + 1, (x[seat.reads], hint))

    def direction(self, x: Vector) -> Direction:
        """Step (iii): wait for all workers, and add up their steps."""
        return self._combine(x, [self._receive(w) for w in sorted(self._asked)])

    def arrivals(self, x: Vector) -> tuple[Direction, int]:
        """The same for the workers that have answered, at least one; and their number."""
        replies = [self._receive(0 if self.alone else ANY)]
        while self._asked and self.node.probe():
            replies.append(self._receive(ANY))
        return self._combine(x, replies), len(replies)

    def recall(self) -> None:
        """Wait for the answers that are no longer needed."""
        for w in [] if self.alone else self._asked:
            self.node.recv(w + 1)
        self._asked.clear()

    def dismiss(self) -> None:
        self.recall()
        for rank in range(1, self.node.size):
            self.node.send(rank, STOP)

    def _receive(self, w: int | None) -> tuple[Seat, Vector, Reply]:
        if self.alone:
            w, (x, hint) = 0, self._asked[0]
            reply = self.alone.answer(self.node, x[self.seats[0].reads], hint)
        else:
            reply = self.node.recv(ANY if w is None else w + 1)
            w = self.node.sender - 1
        sent, _ = self._asked.pop(w)
        if isinstance(reply, str):
            raise BlockError(reply)
        self._latest[w] = reply.inner_iterations, reply.trouble
        return self.seats[w], sent, reply

    def _combine(self, x: Vector, replies: list[tuple[Seat, Vector, Reply]]) -> Direction:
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
