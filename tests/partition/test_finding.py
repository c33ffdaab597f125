"""Blocks that are found, against the true ones and against counts made by hand."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from public_data import public_problem
from pytest import approx
from scipy import sparse

import blockpar_lab as bl
from blockpar_lab.experiments import block_structure
from blockpar_lab.partition import graph, partition_rows

pytestmark = pytest.mark.usefixtures("each_partitioner")

WAYS = ("graph", "bandwidth", "coupling", "best")


def qp(A, **details):
    A = sparse.csr_array(A)
    return bl.SeparableQP(
        np.ones(A.shape[1]), -np.ones(A.shape[1]), A, np.ones(A.shape[0]), **details
    )


def coupling(problem, labels):
    i, j = (abs(problem.A) @ abs(problem.A).T).nonzero()
    return np.count_nonzero(labels[i] != labels[j]) / max(i.size, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.full) for s in (1, 2, 3))])
@pytest.mark.parametrize("name", ["QP13", "QP22"])
def test_shuffled_problems_of_the_paper_get_their_blocks_back(name, seed):
    true = bl.example(name, seed=seed)
    shuffled, blocks = bl.scrambled(true, seed=seed), true.row_blocks.max() + 1
    found = bl.find_blocks(shuffled, blocks)
    assert coupling(shuffled, found.labels) <= 1.2 * coupling(true, true.row_blocks)
    assert coupling(shuffled, partition_rows(shuffled, blocks)) > 1.3 * found.coupling
    assert found.balance <= 1.05
    for published in (False, True):
        usual = bl.solve(true, "block-cg", as_published=published)
        run = bl.solve(shuffled, "block-cg", partition=found, as_published=published)
        assert run.status == "converged"
        assert run.iterations <= 1.2 * usual.iterations
        assert run.objective == approx(usual.objective, rel=1e-6)


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 60), st.integers(1, 40), st.floats(0, 0.4), st.data())
def test_any_pattern_gets_a_partition_that_is_described_truly(capfd, rows, columns, share, data):
    random = np.random.default_rng(data.draw(st.integers(0, 999)))
    A = random.random((rows, columns)) < share * random.random((rows, 1)) ** 3
    A[: data.draw(st.integers(0, 2))] = True
    problem, how = qp(A), data.draw(st.sampled_from(WAYS))
    blocks = data.draw(st.none() | st.integers(1, max(rows, 1)))
    found = bl.find_blocks(problem, blocks, how)
    labels = found.labels
    assert found.blocks == (blocks or found.blocks)
    assert rows == 0 or set(labels) == set(range(found.blocks))
    assert sorted(found.order) == list(range(rows))
    assert np.all(np.diff(labels[found.order]) >= 0)
    assert found.coupling == approx(coupling(problem, labels))
    loads = [A[labels == block].sum() for block in range(found.blocks)]
    assert found.balance == approx(max(loads) / np.mean(loads) if A.any() else 1)
    shown = block_structure(problem, partition=found)
    assert (shown.M.coupling_share, shown.balance) == approx((found.coupling, found.balance))
    if found.coupling_rows.size:
        others = np.setdiff1d(np.arange(rows), found.coupling_rows)
        assert coupling(qp(A[others]), labels[others]) == 0
    assert np.array_equal(bl.find_blocks(problem, blocks, how).labels, labels)
    assert capfd.readouterr() == ("", "")


def test_coupling_rows_are_found_whether_they_are_long_or_short():
    for entries in (12, 150):
        true = bl.block_angular(
            5, 30, 40, coupling_rows=12, row_entries=15, coupling_entries=entries
        )
        named = qp(true.A, row_names=true.row_blocks)
        shuffled = bl.scrambled(named)
        found = bl.find_blocks(shuffled, how="coupling")
        assert [shuffled.row_names[row] for row in found.coupling_rows] == ["5"] * 12
        assert len(set(zip(shuffled.row_names, found.labels, strict=True))) == found.blocks == 6


def test_a_shuffled_band_is_put_in_line_again():
    order = np.random.default_rng(0).permutation(300)
    band = sparse.diags_array([-1.0, -1, 5, -1, -1], offsets=range(-2, 3), shape=(300, 300))
    A = band.tocsr()[order][:, order]
    for problem in (bl.LinearSystem(A, np.ones(300)), bl.LCP(A, -np.ones(300))):
        found = bl.find_blocks(problem, 4, "bandwidth")
        i, j = A[found.order][:, found.order].nonzero()
        assert abs(i - j).max() == 2
        run = bl.solve(problem, blocks=4, partition="bandwidth")
        assert run.x == approx(np.linalg.solve(A.toarray(), np.ones(300)), abs=1e-6)


def test_least_squares_are_cut_by_columns():
    A = np.kron(np.ones((2, 2)) + np.eye(2), np.eye(3))
    found = bl.find_blocks(bl.LeastSquares(A, np.ones(6)))
    assert (found.labels.tolist(), found.coupling) == ([0, 1, 2, 0, 1, 2], 0)


def test_a_full_column_is_left_out_but_still_ties_the_rows():
    steps = bl.staircase(4, 5000, 5000, row_entries=3)
    problem = bl.scrambled(qp(sparse.hstack([steps.A, np.ones((20_000, 1))])))
    linked = graph.graph_of(problem)
    assert linked.dense_columns == 1
    assert sparse.csgraph.connected_components(linked.links)[0] == 1
    assert block_structure(problem, 4).dense_columns == 1


@pytest.mark.slow
def test_a_search_keeps_to_the_engines_that_there_are():
    class Small(bl.Simulator):
        capacity = 3

    problem = bl.scrambled(bl.staircase(6, 20, 40, columns=240, row_entries=10))
    assert bl.solve(problem, "sor", partition="best").trace.nodes == 6
    assert bl.solve(problem, "sor", partition="best", on=Small()).trace.nodes == 3


def test_labels_may_be_words_and_may_go_by_name():
    problem = qp(np.eye(3), row_names=["a", "b", "c"])
    assert partition_rows(problem, None, ["south", "north", "south"]).tolist() == [0, 1, 0]
    assert partition_rows(problem, None, {"c": 1, "a": 7, "b": 7}).tolist() == [1, 1, 0]
    for labels, words in [({"a": 1}, "no label for row 'b'"), ({"z": 1}, "names 'z'")]:
        with pytest.raises(ValueError, match=words):
            partition_rows(problem, None, labels)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (qp(np.eye(3)), {"blocks": 4}, "more blocks than rows"),
        (qp(np.eye(3)), {"how": "grahp"}, "Did you mean 'graph'"),
        (bl.Unconstrained(sum, [1, 2]), {}, "has none"),
        (np.eye(3), {}, "A problem is needed"),
    ],
)
def test_bad_input(problem, options, words):
    with pytest.raises(ValueError, match=words):
        bl.find_blocks(problem, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["noswot", "block_milp"])
def test_the_search_does_as_well_as_a_published_decomposition(name):
    path, _ = public_problem(name)
    problem = bl.load(path)
    labels = bl.load_blocks(path.with_suffix(".dec"), problem)
    found = bl.find_blocks(problem, labels.max() + 1)
    assert found.coupling <= 1.1 * coupling(problem, labels)


def test_scrambling_keeps_the_model():
    problem = bl.example("edge")
    shuffled = bl.scrambled(problem, seed=3)
    assert type(shuffled) is bl.LinearProgram
    assert shuffled.b.tolist() != problem.b.tolist()
    assert bl.solve(shuffled).objective == approx(-10)
