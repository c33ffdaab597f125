"""Faults in a block or in a user's function. They travel between the nodes as text."""

from blockpar_lab._types import Vector
from blockpar_lab.runtime import Node


class BlockError(ValueError):
    """A block cannot be solved. If the run had begun, `x` is its last iterate."""

    x: Vector | None = None


def blaming_node(node: Node, error: Exception) -> str:
    """Its first line says what went wrong. If a traceback follows, say where that is from."""
    what, _, frames = str(error).partition("\n")
    return f"{what}\nTraceback on node {node.rank}:\n{frames}" if frames else what
