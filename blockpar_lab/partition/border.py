"""Coupling rows: a few rows without which the others fall into independent groups."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from blockpar_lab._types import Indices, Mask
from blockpar_lab.partition.cuts import SMALL, graph_parts
from blockpar_lab.partition.graph import Graph

BORDER = -1  # the label of a coupling row
MOST_THRESHOLDS = 12
FINALISTS = 3
LOOSE = 0.5  # a model's own blocks need not be equal


def independent_groups(graph: Graph) -> Indices:
    """Label each row with a group or BORDER, so that no link joins two different groups.

    Several guesses compete. The best leaves the least work in the border and the largest group
    together, since those have to be treated one after the other. It is a search, not a proof.
    """
    cost = partial(_cost, graph.work + 1)
    whole = _groups(graph, np.zeros(graph.size, dtype=bool))
    guesses = sorted((_groups(graph, border) for border in _borders(graph)), key=cost)
    return min([whole, *(_tightened(graph, guess) for guess in guesses[:FINALISTS])], key=cost)


def _cost(work: Indices, groups: Indices) -> float:
    """Add up the work of the largest group and of the border, which counts a little more."""
    inside = groups != BORDER
    return 1.25 * work[~inside].sum() + np.bincount(groups[inside], work[inside]).max(initial=0)


def _borders(graph: Graph) -> Iterator[Mask]:
    for size in (graph.degrees, graph.work):  # the rows with most neighbours, and the longest
        yield from (size >= least for least in _thresholds(size))
    for parts in (2, 3, 4, 5, 6, 7, 8, 12, 16) if graph.links.nnz <= SMALL else (4, 16):
        if parts <= graph.size // 2:
            yield _cover(graph, graph_parts(graph, parts, LOOSE))


def _thresholds(sizes: Indices) -> Indices:
    """Return the sizes at which the sorted sizes jump most."""
    found = np.unique(sizes)
    jumps = (found[1:] + 1) / (found[:-1] + 1)
    return found[1:][np.argsort(-jumps, kind="stable")[:MOST_THRESHOLDS]]


def _cover(graph: Graph, parts: Indices) -> Mask:
    """Choose a border that covers every cut link, by taking its end with more of its links cut."""
    first, second = graph.ends()
    cut = parts[first] != parts[second]
    first, second = first[cut], second[cut]
    share = np.bincount(first, minlength=graph.size) / (graph.degrees + 1)
    rank = np.argsort(np.lexsort((parts, share)))  # ties go to one side of the cut
    border = np.zeros(graph.size, dtype=bool)
    border[first[rank[first] > rank[second]]] = True
    return border


def _groups(graph: Graph, border: Mask) -> Indices:
    groups = np.full(graph.size, BORDER)
    groups[~border] = connected_components(graph.links[~border][:, ~border], directed=False)[1]
    return groups


def _tightened(graph: Graph, groups: Indices) -> Indices:
    """Move each border row that touches only one group into it, least connected rows first."""
    groups, links = groups.copy(), graph.links
    border = np.flatnonzero(groups == BORDER)
    for row in border[np.argsort(graph.degrees[border], kind="stable")]:
        touched = groups[links.indices[links.indptr[row] : links.indptr[row + 1]]]
        touched = touched[touched != BORDER]
        if touched.size and touched.min() == touched.max():
            groups[row] = touched[0]
    return groups
