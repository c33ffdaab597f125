"""Our own graph partitioner, against matrix algebra, exhaustive search and known cuts."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from blockpar_lab.kernels.compiled import Rows
from blockpar_lab.kernels.graphs import contract, match_heavy_edges, refine
from blockpar_lab.partition.multilevel import multilevel_parts

seeds = given(st.integers(0, 10**6))


def random_graph(seed, size=30, share=0.2):
    random = np.random.default_rng(seed)
    above = np.triu(random.integers(1, 5, (size, size)) * (random.random((size, size)) < share), 1)
    return sparse.csr_array((above + above.T).astype(float)), random


def cut(links, labels):
    entries = links.tocoo()
    return entries.data[labels[entries.row] != labels[entries.col]].sum() / 2


def parts_of(links, parts, excess=0.03):
    return multilevel_parts(links, np.ones(links.shape[0], dtype=int), parts, excess, tries=4)


@seeds
@settings(max_examples=30)
def test_contracting_a_matching_gives_the_galerkin_product(seed):
    links, random = random_graph(seed)
    weights = random.integers(1, 6, 30).astype(float)
    pair_of = match_heavy_edges(Rows.of(links), weights, random.permutation(30), 7.0)
    for pair in range(pair_of.max() + 1):
        first, *others = np.flatnonzero(pair_of == pair)
        assert len(others) <= 1
        assert all(links[first, other] and weights[first] + weights[other] <= 7 for other in others)
    starts, columns, values = contract(Rows.of(links), pair_of, np.argsort(pair_of))
    P = np.eye(pair_of.max() + 1)[pair_of]
    expected = P.T @ links @ P
    np.fill_diagonal(expected, 0)
    assert values.size == np.count_nonzero(expected)
    assert np.array_equal(
        sparse.csr_array((values, columns, starts), expected.shape).toarray(), expected
    )


@seeds
@settings(max_examples=50)
def test_a_pass_reports_its_true_score_and_never_makes_it_worse(seed):
    def score():
        return max(*(np.bincount(side, weights, 2) - limits), 0), cut(links, side)

    links, random = random_graph(seed)
    weights, side = random.integers(1, 6, 30).astype(float), random.integers(2, size=30)
    limits = np.ceil(weights.sum() * np.array([0.4, 0.7]))
    before = score()
    assert refine(Rows.of(links), weights, side, limits, 10) == score() <= before


@pytest.mark.parametrize("seed", range(8))
def test_a_small_graph_gets_its_least_cut(seed):
    links, _ = random_graph(seed, size=12, share=0.4)
    halves = (np.isin(np.arange(12), half) for half in combinations(range(12), 6))
    labels = parts_of(links, 2, excess=0)
    assert labels.sum() == 6
    assert cut(links, labels) == min(cut(links, half) for half in halves)


def test_a_shuffled_grid_is_cut_nearly_as_well_as_into_squares():
    line = sparse.diags_array([1.0, 1], offsets=[-1, 1], shape=(40, 40))
    order = np.random.default_rng(0).permutation(1600)
    links = sparse.csr_array(sparse.kronsum(line, line))[order][:, order]
    labels = parts_of(links, 16)
    assert cut(links, labels) <= 1.15 * 6 * 40
    assert np.bincount(labels).max() <= 103


@pytest.mark.parametrize("parts", [3, 5, 7])
def test_groups_that_are_hardly_linked_are_found(parts):
    random = np.random.default_rng(parts)
    groups = random.permutation(np.repeat(range(parts), 60))
    above = np.triu(random.random((groups.size,) * 2) < 0.01 + 0.2 * (groups == groups[:, None]), 1)
    labels = parts_of(sparse.csr_array(above + above.T), parts)
    assert len(set(zip(groups, labels, strict=True))) == parts


def test_a_star_among_lone_vertices_cannot_be_coarsened_but_is_balanced():
    rays = sparse.csr_array((np.ones(999), (np.zeros(999, int), range(1, 1000))), (2000, 2000))
    labels = parts_of(sparse.csr_array(rays + rays.T), 4)
    assert np.bincount(labels).max() <= 515
