"""Which rows make a block, and how many workers share the blocks."""

from typing import Any

from blockpar_lab._types import Indices
from blockpar_lab.partition import natural_block_count, partition_rows
from blockpar_lab.partition.rows import SEARCHES
from blockpar_lab.problems import Problem


def block_labels(problem: Problem, options: dict[str, Any], most_workers: int | None) -> Indices:
    """Unless the options say otherwise, the natural blocks, as far as there are workers."""
    blocks, how = options["blocks"], options["partition"]
    if blocks is None and isinstance(how, str) and how in SEARCHES:
        labels = partition_rows(problem, options["workers"], how)
        if most_workers is None or labels.max(initial=0) < most_workers:
            return labels
        blocks = most_workers
    elif blocks is None and isinstance(how, str):
        natural = natural_block_count(problem)
        blocks = options["workers"] or min(natural, most_workers or natural)
    return partition_rows(problem, blocks, how)


def worker_count(workers: int | None, blocks: int) -> int:
    if workers is not None and workers > blocks:
        raise ValueError(
            f"workers={workers} is more than blocks={blocks}, so some would have nothing to do. "
            "Use more blocks or fewer workers."
        )
    return workers or blocks
