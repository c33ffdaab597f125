"""The three steps of multilevel graph bisection: matching, contraction and refinement.

A graph is the `Rows` of its symmetric matrix of edge weights, with nothing on the diagonal. All
weights are whole numbers, so their sums are exact, and every computer takes the same decisions.
"""

import heapq

import numba
import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.kernels.compiled import ROWS, VECTOR, Rows, kernel

INDICES = numba.int64[::1]


@kernel(ROWS, VECTOR, INDICES, numba.float64)
def match_heavy_edges(graph: Rows, weights: Vector, order: Indices, heaviest: float) -> Indices:
    """Pair each vertex, in this order, with the free neighbour at the end of its heaviest edge.

    Returns the number of each vertex's pair. A vertex stays single if it has no free neighbour
    with which it would weigh at most `heaviest`.
    """
    pair_of, pairs = np.full(weights.size, -1, np.int64), 0
    for vertex in order:
        if pair_of[vertex] >= 0:
            continue
        partner, strongest = vertex, 0.0
        for k in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = np.int64(graph.columns[k])
            free = pair_of[other] < 0 and weights[vertex] + weights[other] <= heaviest
            if free and graph.values[k] > strongest:
                partner, strongest = other, graph.values[k]
        pair_of[vertex] = pair_of[partner] = pairs
        pairs += 1
    return pair_of


@kernel(ROWS, INDICES, INDICES)
def contract(graph: Rows, group_of: Indices, by_group: Indices) -> Rows:
    """Merge each group into one vertex, and add up the edges between two groups.

    `by_group` lists the vertices of group 0, then those of group 1, and so on.
    """
    groups = group_of[by_group[-1]] + 1
    starts = np.zeros(groups + 1, np.uint64)
    columns, values = np.empty_like(graph.columns), np.empty_like(graph.values)
    place = np.full(groups, -1, np.int64)  # of the latest edge to each group
    edges = 0
    for vertex in by_group:
        group = group_of[vertex]
        first = np.int64(starts[group])
        for k in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = group_of[graph.columns[k]]
            if place[other] >= first:
                values[place[other]] += graph.values[k]
            elif other != group:
                place[other], columns[edges], values[edges] = edges, other, graph.values[k]
                edges += 1
        starts[group + 1] = edges
    return Rows(starts, columns[:edges], values[:edges])


@kernel(ROWS, VECTOR, INDICES, VECTOR, numba.int64)
def refine(
    graph: Rows, weights: Vector, side: Indices, limits: Vector, patience: int
) -> tuple[float, float]:
    """One pass of Fiduccia and Mattheyses (1982) over a bisection. It changes `side` in place.

    The vertex whose move lowers the cut most changes sides, even if the cut then rises, and no
    vertex moves twice. After `patience` moves without a new best, the best state is restored.
    Returns its score: the weight by which the two sides exceed their `limits`, and then the cut.
    """
    rise = np.zeros(weights.size)  # of the cut, if this vertex moved
    loads, cut = np.zeros(2), 0.0
    queues = [[(0.0, np.int64(0)) for _ in range(0)] for _ in range(2)]  # empty, but with a type
    for vertex in range(weights.size):
        inside = across = 0.0
        for k in range(graph.starts[vertex], graph.starts[vertex + 1]):
            inside += graph.values[k] * (side[graph.columns[k]] == side[vertex])
            across += graph.values[k] * (side[graph.columns[k]] != side[vertex])
        rise[vertex] = inside - across
        cut += across / 2
        loads[side[vertex]] += weights[vertex]
        queues[side[vertex]].append((rise[vertex], np.int64(vertex)))
    for queue in queues:
        heapq.heapify(queue)

    best = max(loads[0] - limits[0], loads[1] - limits[1], 0.0), cut
    moved, moves = np.zeros(weights.size, np.bool_), np.empty(weights.size, np.int64)
    made = kept = 0
    while made - kept < patience:
        # Take from the fuller side, unless the other has a better move for which there is room.
        for queue in queues:
            while queue and (moved[queue[0][1]] or queue[0][0] != rise[queue[0][1]]):
                heapq.heappop(queue)  # an entry that is out of date
        source = 0 if loads[0] - limits[0] >= loads[1] - limits[1] else 1
        fuller, emptier = queues[source], queues[1 - source]
        if not fuller:
            break
        fits = len(emptier) > 0 and loads[source] + weights[emptier[0][1]] <= limits[source]
        if fits and emptier[0][0] < fuller[0][0]:
            source = 1 - source
        vertex = int(heapq.heappop(queues[source])[1])

        side[vertex], moved[vertex], moves[made] = 1 - source, True, vertex
        made += 1
        cut += rise[vertex]
        loads[source] -= weights[vertex]
        loads[1 - source] += weights[vertex]
        for k in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = np.int64(graph.columns[k])
            if not moved[other]:
                rise[other] += graph.values[k] * (-2 if side[other] == source else 2)
                heapq.heappush(queues[side[other]], (rise[other], other))
        score = max(loads[0] - limits[0], loads[1] - limits[1], 0.0), cut
        if score < best:
            best, kept = score, made
    for vertex in moves[kept:made]:
        side[vertex] = 1 - side[vertex]
    return best
