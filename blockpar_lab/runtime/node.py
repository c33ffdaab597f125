"""What a node program sees: its rank, messages, collectives and phases."""

import operator
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from enum import Enum
from typing import Any

import numpy as np

from blockpar_lab.runtime.link import Channel, Link
from blockpar_lab.runtime.payloads import copy_of
from blockpar_lab.runtime.phases import PhaseTimer, Work
from blockpar_lab.runtime.trace import Report


class Signal(Enum):
    STOP = "stop"


STOP = Signal.STOP  # still `is STOP` after it has been sent
ANY = None


class Node:
    """One processor, as a node program sees it. The program cannot tell what runs it.

    >>> from blockpar_lab import Simulator
    >>> Simulator().run([lambda node: node.allreduce(node.rank)] * 4)
    [6, 6, 6, 6]
    """

    def __init__(
        self,
        link: Link,
        members: Sequence[int] | None = None,
        group: Channel = (),
        timer: PhaseTimer | None = None,
    ) -> None:
        self._link = link
        self._members = range(link.size) if members is None else members
        self._group = group
        self._splits = 0
        self._timer = timer or PhaseTimer(link)
        self._direct, self._collective = (*group, -1), (*group, -2)
        self.rank = self._members.index(link.rank)
        self.size = len(self._members)
        self.sender = -1  # who sent the message that `recv` returned last

    def send(self, dest: int, payload: Any) -> None:
        """Send a copy without waiting for the receiver. Messages to one node keep their order."""
        self._send(dest, payload, self._direct)

    def recv(self, source: int | None = ANY) -> Any:
        """Wait for the next message from `source`, or from any node; see also `sender`."""
        with self._timer:
            sender, payload = self._link.receive(self._source(source), self._direct)
        self.sender = self._members.index(sender)
        return payload

    def probe(self, source: int | None = ANY) -> bool:
        """Whether a message from `source` has arrived. If not, a little time passes."""
        with self._timer:
            return self._link.probe(self._source(source), self._direct)

    def bcast(self, payload: Any = None, root: int = 0) -> Any:
        """Give every node the root's payload, down a binomial tree: ⌈log₂ size⌉ rounds."""
        self.checkpoint()  # a lone node has no message to be cancelled at
        parent, children = self._tree(root)
        payload = copy_of(payload) if parent is None else self._collect(parent)
        for child in reversed(children):
            self._send(child, payload, self._collective)
        return payload

    def gather(self, payload: Any, root: int = 0) -> list[Any] | None:
        """All payloads in rank order at the root, None elsewhere. The root takes them in turn."""
        self.checkpoint()
        if self.rank != root:
            self._send(root, payload, self._collective)
            return None
        own = copy_of(payload)
        return [own if rank == root else self._collect(rank) for rank in range(self.size)]

    def allgather(self, payload: Any) -> list[Any]:
        """A gather at node 0, then a broadcast."""
        return list(self.bcast(self.gather(payload)))

    def allreduce(self, payload: Any, op: Callable[[Any, Any], Any] = operator.add) -> Any:
        """Combine all payloads in rank order, up a binomial tree, then broadcast the result."""
        parent, children = self._tree(0)
        payload = copy_of(payload)  # `op` may work in place
        for child in children:
            payload = op(payload, self._collect(child))
        if parent is not None:
            self._send(parent, payload, self._collective)
        return self.bcast(payload)

    def split(self, color: Any, key: int = 0) -> "Node":
        """The group of nodes with the same `color`, ranked by `key`. All nodes must call this."""
        choices = self.allgather((color, key))
        ranks = sorted((k, rank) for rank, (c, k) in enumerate(choices) if c == color)
        self._splits += 1
        members = [self._members[rank] for _, rank in ranks]
        return Node(self._link, members, (*self._group, self._splits), self._timer)

    def phase(self, name: str) -> AbstractContextManager[Work]:
        """Mark a stretch of work for the timeline: `with node.phase("solve") as work: ...`."""
        return self._timer.phase(name)

    def report(self, **values: Any) -> None:
        """Mark the end of an iteration. The values reach the client while the run goes on."""
        with self._timer:
            try:
                self._link.checkpoint()  # reports from earlier times come first
            finally:
                self._link.record(Report(self._link.rank, self._link.now(), copy_of(values)))
            self._link.checkpoint()

    def checkpoint(self) -> None:
        """Let a long computation be cancelled here. Every other call does this too."""
        self._link.checkpoint()

    def _send(self, dest: int, payload: Any, channel: Channel) -> None:
        with self._timer:
            self._link.send(self._member(dest), channel, payload)

    def _collect(self, source: int) -> Any:
        with self._timer:
            return self._link.receive(self._member(source), self._collective)[1]

    def _tree(self, root: int) -> tuple[int | None, list[int]]:
        """This node's parent and children in the binomial tree that starts at `root`."""
        self._member(root)
        place = (self.rank - root) % self.size
        reach = place & -place if place else self.size  # the lowest set bit
        steps = [1 << bit for bit in range(self.size.bit_length()) if 1 << bit < reach]
        children = [(self.rank + step) % self.size for step in steps if place + step < self.size]
        return ((self.rank - reach) % self.size if place else None), children

    def _source(self, source: int | None) -> int | None:
        return None if source is ANY else self._member(source)

    def _member(self, rank: Any) -> int:
        if not isinstance(rank, (int, np.integer)) or not 0 <= rank < self.size:
            raise ValueError(f"There is no node {rank!r}: ranks run from 0 to {self.size - 1}.")
        return self._members[int(rank)]
