"""What a node program sees: its rank, messages, collectives and phases."""

import operator
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from enum import Enum
from typing import Any

import numpy as np

from blockpar_lab._validate import whole_number
from blockpar_lab.runtime.link import Channel, Link
from blockpar_lab.runtime.payloads import copy_of
from blockpar_lab.runtime.phases import PhaseTimer, Work
from blockpar_lab.runtime.trace import Report


class Signal(Enum):
    STOP = "stop"


STOP = Signal.STOP  # still `is STOP` after it has been sent
ANY = None


class Node:
    """Gives a node program its rank, messages and phases. The program cannot tell what runs it.

    `rank` is this node's number, from 0, and `size` is the number of nodes. Every method raises
    `Cancelled` once the run is stopped, and ValueError for a rank that does not exist. All nodes
    must call the collectives (`bcast`, `gather`, `allgather`, `allreduce`, `split`) in one order.

    A program is handed its node. The simulator, an engine or `split` makes it, from these:

    link     the connection to the other nodes
    members  the ranks in the whole run of this group's nodes; by default all
    group    the channel that keeps this group's messages apart from others
    timer    times the phases; a node shares it with the groups split from it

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
        """Send a message without waiting for the receiver. Messages to one node keep their order.

        dest     the receiver's rank
        payload  anything that can be pickled; the receiver gets a copy
        """
        self._send(dest, payload, self._direct)

    def recv(self, source: int | None = ANY) -> Any:
        """Wait for the next message, and return its payload. `sender` then says who sent it.

        source  the sender's rank, or `ANY`
        """
        with self._timer:
            sender, payload = self._link.receive(self._source(source), self._direct)
        self.sender = self._members.index(sender)
        return payload

    def probe(self, source: int | None = ANY) -> bool:
        """Tell whether a message has arrived, without taking it. If not, a little time passes.

        source  the sender's rank, or `ANY`
        """
        with self._timer:
            return self._link.probe(self._source(source), self._direct)

    def bcast(self, payload: Any = None, root: int = 0) -> Any:
        """Return the root's payload on every node, sent down a binomial tree in ⌈log₂ size⌉ rounds.

        payload  what to broadcast; only the root's counts
        root     the rank of the node that has it
        """
        self.checkpoint()  # a lone node has no message to be cancelled at
        parent, children = self._tree(root)
        payload = copy_of(payload) if parent is None else self._collect(parent)
        for child in reversed(children):
            self._send(child, payload, self._collective)
        return payload

    def gather(self, payload: Any, root: int = 0) -> list[Any] | None:
        """Return all nodes' payloads in rank order at the root, and None elsewhere.

        payload  this node's contribution
        root     the rank of the node that receives them, one after another
        """
        self.checkpoint()
        if self.rank != root:
            self._send(root, payload, self._collective)
            return None
        copy = copy_of(payload)
        return [copy if rank == root else self._collect(rank) for rank in range(self.size)]

    def allgather(self, payload: Any) -> list[Any]:
        """Return all nodes' payloads in rank order on every node, by a gather and a broadcast.

        payload  this node's contribution
        """
        return list(self.bcast(self.gather(payload)))

    def allreduce(self, payload: Any, op: Callable[[Any, Any], Any] = operator.add) -> Any:
        """Combine all nodes' payloads up a binomial tree, and return the result on every node.

        payload  this node's contribution
        op       combines two values, such as `max`, in rank order; by default it adds
        """
        parent, children = self._tree(0)
        payload = copy_of(payload)  # `op` may work in place
        for child in children:
            payload = op(payload, self._collect(child))
        if parent is not None:
            self._send(parent, payload, self._collective)
        return self.bcast(payload)

    def split(self, color: Any, key: int = 0) -> "Node":
        """Divide the nodes into groups, and return a `Node` whose ranks count within its group.

        color  nodes that give the same value form a group
        key    orders the ranks within a group; a tie keeps the present order
        """
        choices = self.allgather((color, key))
        ranks = sorted((k, rank) for rank, (c, k) in enumerate(choices) if c == color)
        self._splits += 1
        members = [self._members[rank] for _, rank in ranks]
        return self._subgroup(members, (*self._group, self._splits))

    def share(self, n: int) -> slice:
        """Return this node's slice of range(n), as `numpy.array_split` would cut it.

        n  how many rows, variables or other things the nodes share out
        """
        return even_share(n, self.rank, self.size)

    def phase(self, name: str) -> AbstractContextManager[Work]:
        """Mark a stretch of work for the timeline: `with node.phase("solve") as work: ...`.

        name  its label in timelines

        Add the flops to `work.flops`. A count that falls, or is not finite, raises ValueError.
        """
        return self._timer.phase(name)

    def report(self, **values: Any) -> None:
        """Mark the end of an iteration.

        values  any keywords; they reach the client as a `Report` while the run goes on
        """
        with self._timer:
            try:
                self._link.checkpoint()  # reports from earlier times come first
            finally:
                self._link.record(Report(self._link.rank, self._link.now(), copy_of(values)))
            self._link.checkpoint()

    def checkpoint(self) -> None:
        """Let a long computation be cancelled here. Every other call does this too."""
        self._link.checkpoint()

    def _subgroup(self, members: Sequence[int], group: Channel) -> "Node":
        return Node(self._link, members, group, self._timer)

    def _send(self, dest: int, payload: Any, channel: Channel) -> None:
        with self._timer:
            self._link.send(self._member(dest), channel, payload)

    def _collect(self, source: int) -> Any:
        with self._timer:
            return self._link.receive(self._member(source), self._collective)[1]

    def _tree(self, root: int) -> tuple[int | None, list[int]]:
        """Return this node's parent and children in the binomial tree that starts at `root`."""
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


def even_share(n: int, part: int, parts: int) -> slice:
    """Return one of `parts` slices of range(n). The first ones are longer by one, if need be."""
    size, longer = divmod(whole_number("The n of node.share(n)", n, least=0), parts)
    start = part * size + min(part, longer)
    return slice(start, start + size + (part < longer))
