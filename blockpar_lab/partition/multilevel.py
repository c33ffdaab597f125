"""Graph partitioning by multilevel recursive bisection, after Karypis and Kumar (1998).

Neighbours are merged until the graph is small, and that graph is cut in two. The merging is then
undone level by level, and at each level vertices cross the cut where that lowers it. Each half is
cut again in the same way.
"""

import math

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.graphs import contract, match_heavy_edges, refine

COARSEST = 40  # vertices
LEAST_SHRINKAGE = 0.9  # a level that keeps more of its vertices is not worth making
SEEDS = 4  # vertices from which the coarsest graph's first side is grown
PASSES = 8
PATIENCE = 30, 200  # the least and the most moves that a pass makes without a gain

Score = tuple[float, float]  # the weight beyond the limits, and then the cut: less is better


def multilevel_parts(
    links: sparse.csr_array, work: Indices, parts: int, excess: float, tries: int
) -> Indices:
    """Label the vertices 0, …, `parts` − 1, with few links between the parts.

    No part should have more than `excess` over its share of the work. Each bisection is the best
    of so many `tries`.

    >>> path = sparse.diags_array([[1.0] * 5] * 2, offsets=[-1, 1]).tocsr()
    >>> labels = multilevel_parts(path, np.ones(6, dtype=int), 3, excess=0, tries=1)
    >>> sorted(np.flatnonzero(labels == part).tolist() for part in range(3))
    [[0, 1], [2, 3], [4, 5]]
    """
    random = np.random.default_rng(0)
    labels = np.zeros(work.size, dtype=np.int64)
    largest_part = (1 + excess) * work.sum() / parts

    def divide(links: sparse.csr_array, vertices: Indices, first: int, parts: int) -> None:
        labels[vertices] = first
        if parts == 1 or vertices.size < 2:
            return
        graph, weights = Rows.view(links), work[vertices].astype(np.float64)
        counts = parts // 2, parts - parts // 2
        limits = _limits(weights.sum(), counts, largest_part)
        found = (_bisect(graph, weights, limits, random) for _ in range(tries))
        _, side = min(found, key=lambda bisection: bisection[0])
        for half, start in enumerate((first, first + counts[0])):
            inside = np.flatnonzero(side == half)
            divide(links[inside][:, inside], vertices[inside], start, counts[half])

    divide(links.astype(np.float64), np.arange(work.size), 0, parts)
    return labels


def _limits(total: float, counts: tuple[int, int], largest_part: float) -> Vector:
    """Return the most that each side may weigh, keeping some slack for later bisections."""
    parts = sum(counts)
    share = total / parts
    slack = max(largest_part - share, 0.0) / math.ceil(math.log2(parts))
    return np.array(counts) * (share + slack)


def _bisect(
    graph: Rows, weights: Vector, limits: Vector, random: np.random.Generator, slack: float = 0.0
) -> tuple[Score, Indices]:
    """Cut a graph in two, and return the score and the side of each vertex.

    Merged vertices are too heavy to balance exactly, so a side may be `slack` over its limit.
    """
    size = weights.size
    if size > COARSEST:
        heaviest = 1.5 * weights.sum() / COARSEST
        pair_of = match_heavy_edges(graph, weights, random.permutation(size), heaviest)
        merged = np.bincount(pair_of, weights).astype(np.float64)
        if merged.size < LEAST_SHRINKAGE * size:
            coarse = contract(graph, pair_of, np.argsort(pair_of, kind="stable"))
            side = _bisect(coarse, merged, limits, random, merged.mean())[1][pair_of]
            return _refined(graph, weights, side, limits + slack)
    # One vertex against all others is so far out of balance that refining makes its side grow.
    seeds = random.integers(size, size=SEEDS)
    starts = ((np.arange(size) != seed).astype(np.int64) for seed in seeds)
    grown = (_refined(graph, weights, side, limits + slack) for side in starts)
    return min(grown, key=lambda bisection: bisection[0])


def _refined(graph: Rows, weights: Vector, side: Indices, limits: Vector) -> tuple[Score, Indices]:
    patience = min(max(weights.size // 50, PATIENCE[0]), PATIENCE[1])
    best = math.inf, math.inf
    for _ in range(PASSES):
        score = refine(graph, weights, side, limits, patience)
        if score >= best:
            break
        best = score
    return best, side
