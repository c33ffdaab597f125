"""What a block of any form offers its worker."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import BlockError
from blockpar_lab.problems.algebra.ordering import TooLarge
from blockpar_lab.problems.functions import FunctionError
from blockpar_lab.runtime import Node


class Singular(Exception):
    """Says which matrix, and what to do about it."""


class Block(ABC):
    """Proposes a step for the entries `writes` of the master's vector, from the entries `reads`."""

    def __init__(self, name: str, reads: Indices, writes: Indices) -> None:
        self.name, self.reads, self.writes = name, reads, writes
        self.inner_iterations = 0
        self.trouble = ""  # what held the last solve back, in case the run stalls

    @abstractmethod
    def step(self, node: Node, x: Vector, hint: Any) -> Vector:
        """Return y_j − x. `hint` is whatever else the master of this form sends."""


def block_name(j: int, variables: Indices | None = None) -> str:
    """Blocks count from 1, like the workers that hold them."""
    if variables is None:
        return f"Block {j + 1}"
    first, last = variables[0], variables[-1]
    if first == last:
        return f"Block {j + 1} (variable {first})"
    if last - first + 1 == variables.size:
        return f"Block {j + 1} (variables {first} to {last})"
    return f"Block {j + 1} ({variables.size} variables from {first} to {last})"


@contextmanager
def blamed(name: str) -> Iterator[None]:
    try:
        yield
    except (FunctionError, Singular) as error:
        raise BlockError(f"{name}: {error}") from error.__cause__
    except TooLarge as error:
        raise BlockError(f"{name} is too large: {error} Use more blocks.") from None
