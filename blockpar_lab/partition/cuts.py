"""Two ways to cut a graph into parts of equal work: on several levels, and along a narrow band."""

from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from blockpar_lab._types import Indices
from blockpar_lab.partition.graph import Graph

SMALL = 1_000_000  # links; below this, a cut is quick enough to take the best of several
TRIES = 4
SWEEPS = 30
FEWEST_ROWS = 4  # in a part. With fewer METIS can be left with empty graphs, and prints as much.


def graph_parts(graph: Graph, parts: int, excess: float = 0.03) -> Indices:
    """Label the rows so that few links are cut, and no part has `excess` over its share of work.

    METIS does it if pymetis is installed, and otherwise our own partitioner of the same kind.
    """
    if parts == 1 or graph.size < FEWEST_ROWS * parts or not graph.links.nnz:
        return ranges_of_work(graph, band_order(graph), parts)
    # One row with most of the work would also leave some parts empty.
    work = np.clip(graph.work, 1, None)
    while work.max() > (most := max(work.sum() // (FEWEST_ROWS * parts), 1)):
        work = work.clip(max=most)
    small = graph.links.nnz <= SMALL
    with suppress(ImportError):
        return _metis_parts(graph, work, parts, excess, small)
    from blockpar_lab.partition.multilevel import multilevel_parts  # late, as it loads numba

    return multilevel_parts(graph.links, work, parts, excess, TRIES if small else 1)


def _metis_parts(graph: Graph, work: Indices, parts: int, excess: float, small: bool) -> Indices:
    import pymetis

    whole = pymetis.zero_copy_dtype()
    links = graph.links.indptr.astype(whole), graph.links.indices.astype(whole)
    options = pymetis.Options(seed=0, ufactor=round(1000 * excess), ncuts=TRIES if small else 1)
    found = [
        pymetis.part_graph(
            parts, pymetis.CSRAdjacency(*links), vweights=work, recursive=halving, options=options
        ).vertex_part
        for halving in ([False, True] if small else [False])
    ]
    return min((np.array(labels, dtype=np.int64) for labels in found), key=graph.cut)


def band_order(graph: Graph) -> Indices:
    """An order of the rows that keeps the nonzeros of M near its diagonal.

    Reverse Cuthill–McKee sorts the rows by their distance from one end, but leaves those at the
    same distance mixed. So each row then moves to the mean place of its neighbours, while that
    shortens the links.
    """
    if not graph.links.nnz:
        return np.arange(graph.size)
    order = reverse_cuthill_mckee(graph.links, symmetric_mode=True).astype(np.int64)
    (first, second), links = graph.ends(), graph.links.astype(np.float64)
    best, shortest = order, np.inf
    for _ in range(SWEEPS):
        place = np.argsort(order).astype(np.float64)
        length = np.abs(place[first] - place[second]).sum()
        if length >= 0.999 * shortest:
            break
        best, shortest = order, length
        order = np.argsort((links @ place + place) / (graph.degrees + 1), kind="stable")
    return best


def ranges_of_work(graph: Graph, order: Indices, parts: int) -> Indices:
    """Cut the rows, in this order, into ranges with about as many nonzeros each."""
    work = np.clip(graph.work[order], 1, None)
    labels = np.empty(graph.size, dtype=np.int64)
    labels[order] = (np.cumsum(work) - work / 2) * parts // max(work.sum(), 1)
    return labels
