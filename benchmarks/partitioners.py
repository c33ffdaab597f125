"""Our graph partitioner beside METIS: the links that each cuts, its balance, and its time.

python benchmarks/partitioners.py      needs pymetis
"""

import sys
from unittest.mock import patch

import numpy as np
import pymetis  # noqa: F401  (without it, both columns would be ours)
from scipy import sparse
from tables import figure, heading, row, timed

import blockpar_lab as bl
from blockpar_lab.partition.cuts import graph_parts
from blockpar_lab.partition.graph import Graph, balance, graph_of


def grid(side: int, dimensions: int) -> Graph:
    line = A = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        A = sparse.kronsum(A, line)
    return graph_of(bl.LinearSystem(A, np.ones(A.shape[0])))


def ours(graph: Graph, parts: int) -> np.ndarray:
    with patch.dict(sys.modules, {"pymetis": None}):
        return graph_parts(graph, parts)


def main() -> None:
    cases = {
        "QP13, shuffled": (graph_of(bl.scrambled(bl.example("QP13"))), 16),
        "QP22, shuffled": (graph_of(bl.scrambled(bl.example("QP22"))), 8),
        "Grid of 300²": (grid(300, 2), 16),
        "Grid of 30³": (grid(30, 3), 7),
    }
    import blockpar_lab.partition.multilevel  # noqa: F401  (its kernels load off the clock)

    heading("Graph", "Parts", "Cut, ours ÷ METIS", "Balance, ours and METIS", "Time, ours ÷ METIS")
    for name, (graph, parts) in cases.items():
        our_time, our_parts = timed(ours, graph, parts)
        metis_time, metis_parts = timed(graph_parts, graph, parts)
        cut = graph.cut(our_parts) / graph.cut(metis_parts)
        balances = (f"{balance(labels, graph.work):.2f}" for labels in (our_parts, metis_parts))
        row(name, parts, f"{cut:.2f}", " and ".join(balances), figure(our_time / metis_time))


if __name__ == "__main__":
    main()
