"""Blocks of variables, which may overlap."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Indices
from blockpar_lab.problems import Problem


class VariableBlocks(NamedTuple):
    owners: Indices  # for each variable, the block that has it without any overlap
    sets: list[Indices]  # for each block, the variables that it solves for

    @classmethod
    def of(cls, problem: Problem, labels: Indices, overlap: int = 0) -> "VariableBlocks":
        cores = members_by_label(labels, labels.max() + 1)
        return cls(labels, [grown(problem, core, overlap) for core in cores])

    @property
    def in_order(self) -> bool:
        """Whether each block owns the next range of variables."""
        return bool(np.all(np.diff(self.owners) >= 0))

    @property
    def shared(self) -> int:
        """How many variables more than one block solves for."""
        return int((np.bincount(np.concatenate(self.sets)) > 1).sum())


def members_by_label(labels: Indices, blocks: int) -> list[Indices]:
    """Return the rows or variables of each block."""
    ends = np.cumsum(np.bincount(labels, minlength=blocks))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def grown(problem: Problem, block: Indices, layers: int) -> Indices:
    """Add layers of the variables that a block reads; failing that, the next on each side."""
    for _ in range(layers):
        if (neighbours := problem.reads(block)) is None:
            neighbours = np.append(block - 1, block + 1).clip(0, problem.rows - 1)
        block, before = np.union1d(block, neighbours), block.size
        if block.size == before:
            break
    return block


def require_variable_for_each(problem: Problem, blocks: int | None) -> None:
    if (blocks or 0) > problem.rows:
        raise ValueError(
            f"blocks={blocks} is more than the {count(problem.rows, 'variable')} of the "
            f"problem. Use at most {problem.rows}."
        )
