"""The blocks of variables that multisplit works on, for those who show them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.methods.multisplit.cover import block_cover
from blockpar_lab.problems import ByVariables


class VariableBlocks(NamedTuple):
    owners: Indices  # for each variable, the block that has it without any overlap
    sets: list[Indices]  # for each block, the variables that it solves for

    @property
    def in_order(self) -> bool:
        """Whether each block owns the next range of variables."""
        return bool(np.all(np.diff(self.owners) >= 0))

    @property
    def shared(self) -> int:
        """How many variables more than one block solves for."""
        return int((np.bincount(np.concatenate(self.sets)) > 1).sum())


def variable_blocks(problem: ByVariables, options: Mapping[str, Any]) -> VariableBlocks | None:
    """For options of `solve`. Terms and splittings each have all variables, so they give None."""
    options = dict.fromkeys(["form", "splittings", "weights", "workers"]) | dict(options)
    if options["form"] == "additive" or options["splittings"] is not None:
        return None
    own = isinstance(options["weights"], str) or options["weights"] is None
    cover = block_cover(problem, {**options, **({"weights": "owner"} if own else {})}, None)
    owners, largest = np.zeros(problem.rows, dtype=np.int64), np.zeros(problem.rows)
    for block, (variables, weights) in enumerate(zip(*cover, strict=True)):
        owners[variables[weights > largest[variables]]] = block
        largest[variables] = np.maximum(largest[variables], weights)
    return VariableBlocks(owners, cover.sets)
