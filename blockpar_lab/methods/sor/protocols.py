"""How the nodes get from one common iterate to the next: sweep, and tell the neighbours."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods.sor.share import Point, Share
from blockpar_lab.runtime import Node

FIRST = 0  # a node like any other, which also keeps count and reports


class Swept(NamedTuple):
    point: Point  # its r is out of date
    sweeps: int
    expected: float  # the fall in f, had each block been the only one to move


def synchronous(node: Node, share: Share, start: Point, sweeps: int) -> Swept:
    """Algorithm 3.1."""
    point = start.copy()
    with node.phase("sweep") as work:
        change, expected = share.sweep(point, sweeps, work)
    for rank, border in share.borders.items():
        node.send(rank, change[border.outgoing])
    for rank, border in share.borders.items():
        change[border.incoming] += node.recv(rank)
    point.v += change
    return Swept(point, sweeps, expected)


def asynchronous(node: Node, share: Share, start: Point, sweeps: int) -> Swept:
    """Each node sweeps with whatever it has heard so far, until all have made `sweeps` sweeps.

    A node that is ahead goes on for as long as news comes in. Then all meet, and deliver what
    they still owe. So the test sees one consistent iterate, however stale the sweeps were.
    """
    point, made = start.copy(), 0
    post = Post(node, share, point.v)
    while not post.meeting:
        if made < sweeps or post.news:
            with node.phase("sweep") as work:
                change, _ = share.sweep(point, 1, work)
            made += 1
            post.spread(change)
            if made == sweeps:
                post.declare_ready()
        else:
            post.take()
        while node.probe():
            post.take()
    post.close()
    return Swept(point, made, np.nan)


class Post:
    """A neighbour is written to only once it has written back, so a slow one is never flooded."""

    def __init__(self, node: Node, share: Share, v: Vector) -> None:
        self._node, self._borders, self._v = node, share.borders, v
        self._owed = {rank: np.zeros(b.outgoing.size) for rank, b in share.borders.items()}
        self._listening, self._open = set(share.borders), set(share.borders)
        self._ready = 0
        self.news = self.meeting = False

    def spread(self, change: Vector) -> None:
        self._v += change
        self.news = False
        for rank, border in self._borders.items():
            self._owed[rank] += change[border.outgoing]
        for rank in sorted(self._listening):
            self._node.send(rank, ("change", self._owed[rank]))
            self._owed[rank][:] = 0.0
        self._listening.clear()

    def declare_ready(self) -> None:
        if self._node.rank == FIRST:
            self._count_ready()
        else:
            self._node.send(FIRST, ("ready", None))

    def take(self) -> None:
        (kind, change), rank = self._node.recv(), self._node.sender
        if kind == "ready":
            self._count_ready()
        elif kind == "meet":
            self.meeting = True
        else:
            self._v[self._borders[rank].incoming] += change
            self.news = True
            if kind == "last":
                self._open.remove(rank)
            else:
                self._listening.add(rank)

    def close(self) -> None:
        for rank, owed in self._owed.items():
            self._node.send(rank, ("last", owed))
        while self._open:
            self.take()

    def _count_ready(self) -> None:
        self._ready += 1
        if self._ready == self._node.size:
            self.meeting = True
            for rank in range(1, self._node.size):
                self._node.send(rank, ("meet", None))


PROTOCOLS = {"synchronous": synchronous, "asynchronous": asynchronous}
