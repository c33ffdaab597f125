import numpy as np
import pytest
from scipy import sparse

import blockpar_lab as bl


@pytest.mark.parametrize(
    ("M", "q", "words"),
    [
        ([[2, 1], [0, 2]], [1, 1], r"not symmetric: M\[0, 1\] = 1, but M\[1, 0\] = 0"),
        (sparse.csr_matrix([[2e-12, 1e-12], [1.001e-12, 2e-12]]), [1, 1], "not symmetric"),
        ([[1, 0], [0, -3]], [1, 1], r"negative diagonal entry: M\[1, 1\] = -3"),
        ([[1, 0]], [1, 1], "must be square"),
        ([[1]], [1, 1], "one for each entry of q"),
        ([[np.nan]], [1], r"M\[0, 0\] is NaN"),
        ([], [], "q is empty"),
    ],
)
def test_a_bad_lcp_is_refused_with_the_cause(M, q, words):
    with pytest.raises(ValueError, match=words):
        bl.LCP(M, q)


def test_rounding_in_a_product_is_not_taken_for_asymmetry():
    B, d = np.random.default_rng(0).random((2, 30, 30))
    M = B.T * d[0] @ B
    assert not np.array_equal(M, M.T)
    assert (bl.LCP(M, np.ones(30)).M != bl.LCP(M.T, np.ones(30)).M.T).nnz == 0


def test_each_error_of_the_check_sees_its_own_fault_at_any_scale():
    for factor in (1e-12, 1.0, 1e12):
        problem = bl.LCP(factor * np.array([[2, 1], [1, 2]]), factor * np.array([-4, 1]))
        assert problem.optimality([2, 0]).residual == 0
        assert problem.optimality([3, -2]).primal == 1
        assert problem.optimality([1, 0]).dual == pytest.approx(2 / 6, rel=1e-3)
        assert problem.optimality([3, 0]).complementarity == pytest.approx(6 / 12)


def test_a_point_far_along_a_ray_does_not_pass():
    problem = bl.LCP([[1, -1], [-1, 1]], [-1, -1])
    assert problem.optimality([1e15, 1e15]).residual == 1
    assert problem.proves_infeasible([1, 1])
    assert not problem.proves_infeasible([1, 0.999])
    assert not bl.LCP([[1, -1], [-1, 1]], [-1, 1]).proves_infeasible([1, 1])


def test_a_direction_proves_an_lp_unbounded_only_if_nothing_is_in_its_way():
    problem = bl.LinearProgram([-1, 0.5], [[1, -1]], [1])
    assert problem.proves_unbounded([1, 1])
    for blocked_or_useless in ([1, 0.999], [1, 2], [0, -1], [0, 0]):
        assert not problem.proves_unbounded(blocked_or_useless)
    assert not problem.perturbed(1e-9).proves_unbounded([1, 1])


def test_the_membrane_is_flat_wherever_it_does_not_touch():
    problem = bl.obstacle(20)
    height = problem.membrane(bl.solve(problem).x)
    padded = np.pad(height, 1, constant_values=problem.rim)
    mean = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    assert height == pytest.approx(np.maximum(mean, problem.terrain), abs=1e-4)
    assert 0.02 < np.mean(height == problem.terrain) < 0.5


def test_an_oblong_terrain_keeps_its_shape():
    problem = bl.obstacle(terrain=[[0, 0, 0, 0, 0], [0, 8, 0, 0, 0]])
    height = problem.membrane(bl.solve(problem).x)
    assert height[1, 0] == pytest.approx((8 + height[0, 0]) / 4)


def test_coupling_scales_just_the_entries_between_blocks():
    for coupling in (0.0, 0.3):
        problem = bl.coupled_lcp(coupling, 3, 5)
        between = problem.M.toarray()[problem.row_blocks != problem.row_blocks[:, None]]
        assert between.sum() == pytest.approx(-2 * 10 * coupling)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bl.obstacle(1), "size must be a whole number, at least 2"),
        (lambda: bl.obstacle(terrain=[1, 2, 3]), "terrain must be a table"),
        (lambda: bl.obstacle(terrain=[[1, 2], [3]]), "terrain must be an array of real numbers"),
        (lambda: bl.obstacle(terrain=[[1, 2], [3, np.nan]]), r"terrain\[1, 1\] is NaN"),
        (lambda: bl.coupled_lcp(-1), "coupling must not be negative"),
        (lambda: bl.sparse_lp(0), "constraints must be a whole number"),
    ],
)
def test_bad_arguments_of_the_examples(make, words):
    with pytest.raises(ValueError, match=words):
        make()
