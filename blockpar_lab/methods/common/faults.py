"""A fault in a user's function travels between the nodes as text."""

from blockpar_lab.runtime import Node


def blaming_node(node: Node, error: Exception) -> str:
    """Its first line says what went wrong. If a traceback follows, say where that is from."""
    what, _, frames = str(error).partition("\n")
    return f"{what}\nTraceback on node {node.rank}:\n{frames}" if frames else what
