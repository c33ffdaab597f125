"""A complementarity problem whose blocks are tied together as loosely or tightly as one likes."""

import numpy as np
from scipy import sparse

from blockpar_lab._validate import non_negative_number, whole_number
from blockpar_lab.problems.kinds.complementarity import LCP

STIFFNESS = 0.02  # keeps M positive definite, and sets how far an influence reaches along a chain


def coupled_lcp(
    coupling: float = 0.1, blocks: int = 4, block_rows: int = 50, *, seed: int = 0
) -> LCP:
    """Make an LCP of chains of springs, whose blocks are coupled as strongly as you choose.

    Each block is a chain, and point i of a chain is tied to point i of the next. Random forces
    press on the points, and a floor keeps them at z ≥ 0.

    coupling    the stiffness of the ties, against 1 within a chain; at 0 the blocks are independent
    blocks      the number of chains
    block_rows  the points in each chain
    seed        of the random forces

    Returns an `LCP`. Raises `ValueError` if a count is below 1, or the coupling or the seed is
    negative.

    >>> coupled_lcp(0.0, blocks=2, block_rows=3)
    <LCP coupled: 6 variables, 14 nonzeros>
    """
    coupling = non_negative_number("coupling", coupling)
    blocks, rows = whole_number("blocks", blocks), whole_number("block_rows", block_rows)
    random = np.random.default_rng(whole_number("seed", seed, least=0))
    springs = sparse.kronsum(_chain(rows), coupling * _chain(blocks))
    M = springs + STIFFNESS * sparse.eye_array(blocks * rows)
    q = random.uniform(-1.1, 0.9, blocks * rows)
    return LCP(M, q, name="coupled", row_blocks=np.repeat(np.arange(blocks), rows))


def _chain(points: int) -> sparse.csr_array:
    """The stiffness of unit springs between neighbours."""
    stretch = sparse.eye_array(points - 1, points, k=1) - sparse.eye_array(points - 1, points)
    return sparse.csr_array(stretch.T @ stretch)
