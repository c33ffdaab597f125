"""Sharing blocks among fewer workers."""

import heapq
from collections.abc import Sequence


def share_blocks(work: Sequence[float], workers: int) -> list[list[int]]:
    """Give each block, largest first, to the worker with the least work so far.

    The busiest worker then has at most 4/3 of what it would have in the best sharing.

    >>> share_blocks([5, 1, 1, 3], workers=2)
    [[0], [1, 2, 3]]
    """
    loads: list[tuple[float, int, list[int]]] = [(0.0, 0, []) for _ in range(workers)]
    for block in sorted(range(len(work)), key=lambda block: -work[block]):
        load, count, blocks = loads[0]
        blocks.append(block)
        heapq.heapreplace(loads, (load + work[block], count + 1, blocks))
    return sorted(sorted(blocks) for _, _, blocks in loads)
