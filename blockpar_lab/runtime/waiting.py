"""Who waits for whom, and whether that can ever end."""

from collections.abc import Sequence
from typing import NamedTuple


class Standstill(NamedTuple):
    """A node that can send nothing more, unless a message for it arrives."""

    finished: bool
    source: int | None = None  # whom it waits for; None is any node
    sent: Sequence[int] = ()  # how many messages it had sent to each node by then
    arrived: Sequence[int] = ()  # and how many had come from each


def is_deadlock(nodes: Sequence[Standstill | None]) -> bool:
    """Tell whether the waiting nodes can never go on. None stands for a node that is at work.

    The nodes need not have been seen at one moment: the first to move again would need a message
    that was under way when it was seen, and that would show in the counts.
    """
    still = [node for node in nodes if node]
    waiting = [(rank, node) for rank, node in enumerate(still) if not node.finished]
    if len(still) < len(nodes) or not waiting:
        return False
    return all(
        node.arrived[source] == sender.sent[rank]
        for rank, node in waiting
        for source, sender in enumerate(still)
    )


def who_waits(names: Sequence[str], nodes: Sequence[Standstill | None]) -> str:
    """Say in words which node waits for which.

    >>> who_waits(["master", "worker 1"], [Standstill(False, 1), Standstill(True)])
    'master waits for worker 1, which has finished'
    """
    lines = []
    for name, node in zip(names, nodes, strict=True):
        if node is None or node.finished:
            continue
        if node.source is None:
            lines.append(f"{name} waits for any node")
        else:
            ended = (other := nodes[node.source]) is not None and other.finished
            lines.append(f"{name} waits for {names[node.source]}{', which has finished' * ended}")
    return "; ".join(lines)
