import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_partition, random_qp

import blockpar_lab as bl
from blockpar_lab.experiments import block_structure
from blockpar_lab.methods.common import strips


@given(st.integers(0, 10**6))
def test_small_patterns_match_dense_matrices(seed):
    problem = random_qp(seed)
    labels = random_partition(problem, seed)
    found = block_structure(problem, partition=labels)

    used = problem.A.toarray()[np.argsort(labels, kind="stable")] != 0
    assert found.reordered == bool(np.any(np.diff(labels) < 0))
    labels = np.sort(labels)
    shared = np.array([used[labels < label].any(axis=0) for label in labels])
    in_M, apart = used @ used.T, labels != labels[:, None]
    # Where the rows are sorted the columns are too, by the first block that uses them.
    expected, drawn = 1 * used + (used & shared), found.A.inside + 2 * found.A.coupling
    assert sorted(map(tuple, drawn.T)) == sorted(map(tuple, expected.T))
    assert found.reordered or np.array_equal(drawn, expected)
    starts = np.searchsorted(found.edges, drawn.astype(bool).argmax(axis=0), side="right")
    assert not found.reordered or np.all(np.diff(starts[drawn.any(axis=0)]) >= 0)
    assert np.array_equal(found.M.coupling, in_M & apart)
    assert np.array_equal(found.M.inside, in_M & ~apart)
    assert np.array_equal(np.diff(found.edges), np.unique(labels, return_counts=True)[1])


def test_counting_in_strips_loses_nothing(monkeypatch):
    problem = bl.example("QP11")
    monkeypatch.setattr(strips, "PRODUCTS_AT_ONCE", 10_000)
    M = (abs(problem.A) @ abs(problem.A).T).tocoo()
    coupling = np.mean(problem.row_blocks[M.row] != problem.row_blocks[M.col])
    found = block_structure(problem).M
    assert (found.nonzeros, found.coupling_share) == (M.nnz, pytest.approx(coupling))


def test_in_a_block_angular_problem_only_the_coupling_rows_couple():
    found = block_structure(bl.block_angular(3, 4, 6, coupling_rows=2)).A
    assert not found.coupling[:12].any()
    assert not found.inside[12:].any()


def test_an_lcp_has_only_m_with_rows_and_columns_sorted_by_block():
    problem = bl.LCP([[2, 0, 1], [0, 2, 1], [1, 1, 2]], [-1, -1, -1])
    found = block_structure(problem, partition=[0, 1, 0])
    assert (found.A, found.reordered) == (None, True)
    assert found.M.inside.tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert found.M.coupling.tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_a_problem_without_rows():
    found = block_structure(bl.SeparableQP([1], [1], [], []))
    assert (found.blocks, found.A.nonzeros, found.M.coupling_share) == (1, 0, 0)
