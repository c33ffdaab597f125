"""The thirteen test problems of Yamakawa and Fukushima (1996), Tables 1 and 4.

The sizes and distributions are the paper's. The random numbers are ours.
"""

from collections.abc import Callable
from functools import partial

from blockpar_lab._validate import one_of
from blockpar_lab.problems.generators import block_angular, staircase
from blockpar_lab.problems.programs import SeparableQP

BLOCK_ENTRIES = 8192

Generator = Callable[..., SeparableQP]


def _staircase(blocks: int, rows: int, width: int) -> Generator:
    return partial(
        staircase, blocks, rows, width, columns=4 * blocks * rows, row_entries=BLOCK_ENTRIES // rows
    )


def _block_angular(blocks: int, rows: int, coupling_entries: int) -> Generator:
    return partial(
        block_angular,
        blocks,
        rows,
        4 * rows,
        coupling_rows=4 * rows,
        row_entries=BLOCK_ENTRIES // rows,
        coupling_entries=coupling_entries // (4 * rows),
    )


EXAMPLES: dict[str, Generator] = {
    "QP11": _staircase(4, 128, 554),
    "QP12": _staircase(8, 128, 561),
    "QP13": _staircase(16, 128, 564),
    "QP14": _staircase(2, 256, 1138),
    "QP15": _staircase(4, 256, 1204),
    "QP16": _staircase(8, 256, 1241),
    "QP17": _staircase(16, 256, 1264),
    "QP21": _block_angular(3, 128, 4096),
    "QP22": _block_angular(7, 128, 8192),
    "QP23": _block_angular(15, 128, 16384),
    "QP24": _block_angular(3, 256, 4096),
    "QP25": _block_angular(7, 256, 8192),
    "QP26": _block_angular(15, 256, 16384),
}


def example(name: str, seed: int = 0) -> SeparableQP:
    """A named problem: staircases QP11–QP17 and block-angular QP21–QP26.

    >>> example("QP12")
    <SeparableQP QP12: 4,096 variables, 1,024 rows, 65,536 nonzeros>
    """
    name = one_of("example", str(name).upper(), EXAMPLES)
    return EXAMPLES[name](seed=seed, name=name)
