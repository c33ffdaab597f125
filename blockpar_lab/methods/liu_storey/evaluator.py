"""Lets the nodes evaluate f together: each does its part, and all learn the sum, or the fault."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import blaming_node
from blockpar_lab.problems.functions import Function, FunctionError, NotFinite, flops_of
from blockpar_lab.runtime import Node

Part = tuple[Indices, Vector]  # some entries of a vector
Fault = tuple[bool, str] | None  # whether it is worse than overflow, and the words


class Evaluator:
    """Combines the nodes' evaluations.

    A function fails on one node only, so its fault travels with the next message. Then it is raised
    on every node, and none is left waiting.
    """

    def __init__(self, node: Node, f: Function, grad: Function | None) -> None:
        self.node, self.f, self.grad = node, f, grad
        self._fault: Fault = None

    def has_turn(self, turn: int) -> bool:
        """Say whether this node does the given turn of the work that cannot be cut up."""
        return turn % self.node.size == self.node.rank

    @contextmanager
    def phase(self, name: str, flops: float = 0) -> Iterator[Any]:
        """Open a phase, which is charged the evaluations made within it and `flops` more."""
        with self.node.phase(name) as work:
            before = flops_of(self.f, self.grad)
            try:
                yield work
            finally:
                work.flops += flops + flops_of(self.f, self.grad) - before

    def add_up(self, name: str, count: int, terms: Callable[[], Sequence[Any]]) -> list[float]:
        """Return `count` sums on every node, to which each node adds its `terms`."""
        mine = self._attempt(name, lambda: [_exact_sum(some) for some in terms()])
        sums, fault = self.node.allreduce((mine or [(0.0, 0.0)] * count, self._fault), _combine)
        raise_fault(fault)
        return [high for high, _ in sums]

    def assemble(self, name: str, n: int, part: Callable[[], Part]) -> Vector:
        """Return a whole vector on every node, of which each node computes its `part`."""
        return self.whole(n, self._attempt(name, part), self._fault)

    def whole(self, n: int, part: Part | None, fault: Fault = None) -> Vector:
        parts, vector = self.node.gather((part, fault)), np.zeros(n)
        if parts is not None:
            fault = _worst(*(theirs for _, theirs in parts))
            for entries, values in (piece for piece, _ in parts if piece):
                vector[entries] = values
        vector, fault = self.node.bcast((vector, fault))
        raise_fault(fault)
        return vector

    def _attempt(self, name: str, work: Callable[[], Any]) -> Any:
        self._fault = None
        try:
            with self.phase(name):
                return work()
        except FunctionError as error:
            self._fault = fault_of(self.node, error)
            return None


def _exact_sum(terms: Any) -> tuple[float, float]:
    """Return the rounded sum, and what the rounding lost.

    Finite differences magnify the last bit of x. Plain sums, whose rounding depends on the number
    of nodes, would change the iteration count, and so blur every speedup.
    """
    terms = terms.tolist() if isinstance(terms, np.ndarray) else list(terms)
    try:
        high = math.fsum(terms)
        return high, math.fsum([*terms, -high])
    except (OverflowError, ValueError):  # it is too large, or ∞ − ∞
        return math.nan, 0.0


def _combine(a: tuple[Any, Fault], b: tuple[Any, Fault]) -> tuple[Any, Fault]:
    return [_exact_sum(chain(*both)) for both in zip(a[0], b[0], strict=True)], _worst(a[1], b[1])


def _worst(*faults: Fault) -> Fault:
    return max(filter(None, faults), key=lambda fault: fault[0], default=None)


def fault_of(node: Node, error: FunctionError) -> Fault:
    return not isinstance(error, NotFinite), blaming_node(node, error)


def raise_fault(fault: Fault) -> None:
    if fault:
        raise (FunctionError if fault[0] else NotFinite)(fault[1])
