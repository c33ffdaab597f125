"""Describes faults in a block or in a user's function, which travel between nodes as text."""

from blockpar_lab._types import Vector
from blockpar_lab.runtime import Node


class BlockError(ValueError):
    """A block cannot be solved. If the run had begun, `x` is its last iterate."""

    x: Vector | None = None


def blaming_node(node: Node, error: Exception) -> str:
    """Return the text of `error`, with the rank of the node above any traceback."""
    what, _, frames = str(error).partition("\n")
    return f"{what}\nTraceback on node {node.rank}:\n{frames}" if frames else what
