"""Which rows go into which block, and which blocks go to which worker."""

from blockpar_lab.partition.finding import Blocks, find_blocks
from blockpar_lab.partition.rows import PARTITIONS, natural_block_count, partition_rows
from blockpar_lab.partition.workers import share_blocks

__all__ = [
    "PARTITIONS",
    "Blocks",
    "find_blocks",
    "natural_block_count",
    "partition_rows",
    "share_blocks",
]
