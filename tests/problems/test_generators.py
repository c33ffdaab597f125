import numpy as np
import pytest

import blockpar_lab as bl

# Tables 1 and 4 of the paper: rows, columns, natural blocks, nonzeros. It misprints m for QP26.
SIZES = {
    "QP11": (512, 2048, 4, 4 * 8192),
    "QP12": (1024, 4096, 8, 8 * 8192),
    "QP13": (2048, 8192, 16, 16 * 8192),
    "QP14": (512, 2048, 2, 2 * 8192),
    "QP15": (1024, 4096, 4, 4 * 8192),
    "QP16": (2048, 8192, 8, 8 * 8192),
    "QP17": (4096, 16384, 16, 16 * 8192),
    "QP21": (896, 1536, 4, 3 * 8192 + 4096),
    "QP22": (1408, 3584, 8, 7 * 8192 + 8192),
    "QP23": (2432, 7680, 16, 15 * 8192 + 16384),
    "QP24": (1792, 3072, 4, 3 * 8192 + 4096),
    "QP25": (2816, 7168, 8, 7 * 8192 + 8192),
    "QP26": (4864, 15360, 16, 15 * 8192 + 16384),
}


def coupled_blocks(problem):
    labels = problem.row_blocks
    used = np.array([abs(problem.A[labels == block]).sum(axis=0) > 0 for block in set(labels)])
    return (used.astype(int) @ used.T) > 0


@pytest.mark.parametrize("name", SIZES)
def test_examples_have_the_papers_sizes_and_ranges(name):
    problem = bl.example(name)
    assert (*problem.A.shape, problem.row_blocks.max() + 1, problem.A.nnz) == SIZES[name]
    for values, low, high in [
        (problem.A.data, -5, 5),
        (problem.b, 1, 10),
        (problem.d, 1, 10),
        (problem.c, -100, 100),
    ]:
        margin = 0.05 * (high - low)
        assert low <= values.min() < low + margin
        assert high - margin < values.max() <= high


def test_a_staircase_couples_only_neighbours():
    block = np.arange(8)
    assert np.array_equal(coupled_blocks(bl.example("QP12")), abs(block - block[:, None]) <= 1)


def test_block_angular_couples_only_through_its_last_block():
    arrow = np.eye(8, dtype=bool)
    arrow[-1] = arrow[:, -1] = True
    assert np.array_equal(coupled_blocks(bl.example("QP22")), arrow)


def test_the_seed_decides_the_problem():
    first, again, other = (bl.example("qp11", seed=seed) for seed in (3, 3, 4))
    assert (first.A != again.A).nnz == 0
    assert np.array_equal(first.c, again.c)
    assert (first.A != other.A).nnz > 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bl.example("QP18"), "Unknown example 'QP18'. Did you mean"),
        (lambda: bl.example("QP11", seed=-1), "seed must be a whole number, at least 0"),
        (lambda: bl.staircase(0), "blocks must be a whole number"),
        (lambda: bl.staircase(2, 3, 4, row_entries=5), "does not fit into 4 columns"),
        (lambda: bl.block_angular(2, coupling_rows=1.5), "coupling_rows must be a whole number"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
