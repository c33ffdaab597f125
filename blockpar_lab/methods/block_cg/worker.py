"""Does a worker's part of Algorithm BP: it solves its blocks."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.block_cg.block import ExplicitBlock, RowBlock
from blockpar_lab.methods.block_cg.options import BlockCgOptions
from blockpar_lab.methods.common.columns import distinct
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.runtime import Node, Work


class Share(NamedTuple):
    """Says where a worker's messages belong in the master's z and x."""

    rows: Indices
    columns: Indices | slice


class Worker:
    """Holds its own rows of A and b, or of an LCP's M, and their multipliers z."""

    def __init__(self, form: Form, blocks: list[Indices], options: BlockCgOptions) -> None:
        kind = ExplicitBlock if isinstance(form, ExplicitForm) else RowBlock
        self._blocks = [kind(form, rows, options) for rows in blocks]
        touched = distinct(*(block.columns for block in self._blocks))
        sparse = options.sparse_messages
        self.share = Share(np.concatenate(blocks), touched if sparse else slice(None))
        self.z = np.zeros(self.share.rows.size)
        self._width = touched.size if sparse else form.c.size
        ends = np.cumsum([block.size for block in self._blocks])
        # For each block: its rows in this worker's z, and its columns in a message.
        self._places = [
            (slice(end - b.size, end), _within(touched, b.columns) if sparse else b.columns)
            for b, end in zip(self._blocks, ends, strict=True)
        ]

    def residual(self, x: Vector, work: Work) -> Vector:
        pairs = zip(self._blocks, self._places, strict=True)
        return np.concatenate([block.residual(x[columns], work) for block, (_, columns) in pairs])

    def solve(self, r: Vector, node: Node, work: Work) -> int:
        """Step 3: replace z by the solutions of the subproblems. Returns the inner iterations."""
        z, total = np.empty(self.z.size), 0
        for block, (rows, _) in zip(self._blocks, self._places, strict=True):
            z[rows], steps = block.solve(self.z[rows], r[rows], work, node.checkpoint)
            total += steps
        self.z = z
        return total

    def contribution(self, z: Vector, work: Work) -> Vector:
        u = np.zeros(self._width)
        for block, (rows, columns) in zip(self._blocks, self._places, strict=True):
            u[columns] += block.contribution(z[rows], work)
        return u


def _within(columns: Indices, part: Indices) -> Indices | slice:
    return slice(None) if part.size == columns.size else np.searchsorted(columns, part)
