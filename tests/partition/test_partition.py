from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blockpar_lab as bl
from blockpar_lab.partition import partition_rows, share_blocks

ANGULAR = bl.block_angular(7, 3, 8, coupling_rows=10)


@given(st.integers(1, 31), st.sampled_from(["natural", "equal"]))
def test_every_block_gets_a_range_of_rows(blocks, how):
    labels = partition_rows(ANGULAR, blocks, how)
    assert np.array_equal(np.unique(labels), np.arange(blocks))
    assert np.all(np.diff(labels) >= 0)
    if how == "equal":
        assert np.ptp(np.bincount(labels)) <= 1


@pytest.mark.parametrize("blocks", range(1, 9))
def test_natural_blocks_stay_whole_and_coupling_rows_stay_in_the_last(blocks):
    labels = partition_rows(ANGULAR, blocks)
    assert all(np.ptp(labels[ANGULAR.row_blocks == group]) == 0 for group in range(8))
    assert set(labels[-10:]) == {blocks - 1}


def test_extra_blocks_cut_the_largest_group_first():
    assert np.bincount(partition_rows(ANGULAR, 9)).tolist() == [3] * 7 + [5, 5]


def test_own_labels_are_renumbered_in_order():
    problem = bl.staircase(2, 2, 5)
    assert partition_rows(problem, None, [7, -1, 7, 3]).tolist() == [2, 0, 2, 1]
    with pytest.raises(ValueError, match="3 labels, but blocks=2"):
        partition_rows(problem, 2, [7, -1, 7, 3])
    with pytest.raises(ValueError, match="Mismatched shapes: partition"):
        partition_rows(problem, None, [0, 1])


@given(st.lists(st.integers(0, 20), min_size=3, max_size=7), st.integers(1, 3))
def test_sharing_is_within_four_thirds_of_the_best(work, workers):
    sharing = share_blocks(work, workers)
    assert sorted(block for blocks in sharing for block in blocks) == list(range(len(work)))
    assert len(sharing) == workers
    assert all(sharing)
    owners = product(range(workers), repeat=len(work))
    best = min(np.bincount(owner, work).max() for owner in owners)
    assert 3 * max(sum(work[block] for block in blocks) for blocks in sharing) <= 4 * best
