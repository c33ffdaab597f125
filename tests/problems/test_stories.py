"""The planning and flow problems have the structure, answer and story that they claim."""

from itertools import combinations

import numpy as np
import pytest
from oracle import clarabel_answer

import blockpar_lab as bl
from blockpar_lab.problems import EXAMPLES, PAPER_EXAMPLES
from blockpar_lab.widgets.core.controls import Controls

pytestmark = pytest.mark.slow

MAKERS = {"planning": bl.production_planning, "flow": bl.commodity_flow}
SIZES = [("planning", size) for size in [(), (2, 1), (5, 2), (20, 4)]]
SIZES += [("flow", size) for size in [(), (1,), (2,), (9,)]]


def shared_columns(problem):
    """Which natural blocks have a column in common."""
    blocks = np.eye(problem.row_blocks.max() + 1)[problem.row_blocks]
    uses = blocks.T @ abs(problem.A.toarray())
    return uses @ uses.T > 0


def test_planning_is_a_staircase():
    problem = bl.production_planning(6, 2)
    periods = np.arange(6)
    assert np.array_equal(shared_columns(problem), abs(periods[:, None] - periods) <= 1)
    rows, columns = problem.A.nonzero()
    assert set(problem.row_blocks[rows] - columns // 4) == {0, 1}


def test_flow_is_block_angular_without_redundant_rows():
    problem = bl.commodity_flow(4)
    arrow = np.eye(5, dtype=bool)
    arrow[-1] = arrow[:, -1] = True
    assert np.array_equal(shared_columns(problem), arrow)
    assert np.array_equal(np.flatnonzero(problem.row_blocks == 4), problem.capacity_rows)
    assert np.linalg.matrix_rank(problem.A.toarray()) == problem.b.size


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "size"), SIZES)
def test_the_answer_is_clarabels(name, size, seed):
    problem = MAKERS[name](*size, seed=seed)
    run, (x, objective) = bl.solve(problem), clarabel_answer(problem)
    assert run.status == "converged"
    assert run.objective == pytest.approx(objective, rel=1e-7)
    assert run.x == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize(("name", "size"), SIZES)
def test_every_seed_is_feasible(name, size):
    assert all(clarabel_answer(MAKERS[name](*size, seed=seed)) for seed in range(3, 15))


@pytest.mark.parametrize("seed", range(3))
def test_stock_is_built_up_before_the_peak(seed):
    problem = bl.production_planning(seed=seed)
    run = bl.solve(problem)
    made, stock = problem.production(run.x), problem.stock(run.x)
    assert stock == pytest.approx((made - problem.demand).cumsum(axis=0), abs=1e-4)
    short = np.flatnonzero(problem.demand.sum(axis=1) > problem.capacity)
    assert stock[short[0] - 1].sum() > 10
    check_prices(problem.prices(run.multipliers), problem.capacity - made.sum(axis=1), run)


@pytest.mark.parametrize("seed", range(3))
def test_every_good_arrives(seed):
    problem = bl.commodity_flow(seed=seed)
    run = bl.solve(problem)
    towns = np.eye(len(problem.towns))
    leaving = problem.flows(run.x) @ (towns[problem.roads[:, 0]] - towns[problem.roads[:, 1]])
    sent = problem.amounts[:, None] * (towns[problem.sources] - towns[problem.sinks])
    assert leaving == pytest.approx(sent, abs=1e-4)
    check_prices(problem.tolls(run.multipliers), problem.capacity - problem.loads(run.x), run)


def check_prices(prices, spare, run):
    assert min(run.x.min(), spare.min(), prices.min()) > -1e-5
    assert 1 < np.count_nonzero(prices > 1e-4) < prices.size
    assert prices * spare == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("name", MAKERS)
def test_a_price_is_the_gain_from_more_capacity(name):
    problem = MAKERS[name]()
    run = bl.solve(problem)

    def cost(row, extra):
        b = problem.b + extra * (np.arange(problem.b.size) == row)
        data = problem.d, problem.c, problem.A, b, problem.equalities
        return clarabel_answer(bl.SeparableQP(*data, bounds=(0, None)))[1]

    for row in problem.capacity_rows:
        price = run.multipliers[row]
        assert (cost(row, -0.01) - cost(row, 0.01)) / 0.02 == pytest.approx(price, abs=1e-3)
        # The price falls as capacity grows, so a whole unit gains a little less.
        assert price - 0.2 <= cost(row, 0) - cost(row, 1) <= price + 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_no_roads_cross(seed):
    problem = bl.commodity_flow(seed=seed)
    places = problem.positions

    def separates(road, other):
        start, end = places[road]
        return np.prod([np.linalg.det([end - start, town - start]) for town in places[other]]) < 0

    for one, other in combinations(problem.roads, 2):
        assert set(one) & set(other) or not (separates(one, other) and separates(other, one))


def terms(problem, row_name):
    row = problem.A[[problem.row_names.index(row_name)]]
    return {problem.column_names[j]: a for j, a in zip(row.indices, row.data, strict=True)}


def test_names_say_what_a_row_holds():
    assert terms(bl.production_planning(), "balance of product 2 in period 7") == {
        "stock of product 2 in period 6": 1,
        "production of product 2 in period 7": 1,
        "stock of product 2 in period 7": -1,
    }
    flow = bl.commodity_flow(1)
    assert terms(flow, "capacity of road Fern-Glen") == {
        "good 1 from Fern to Glen": 1,
        "good 1 from Glen to Fern": 1,
    }
    assert terms(flow, "balance of good 1 at Fern")["good 1 from Glen to Fern"] == -1


@pytest.mark.parametrize("name", MAKERS)
def test_they_are_seeded_examples(name):
    problem = bl.example(name.upper(), seed=3)
    assert problem.name == name
    assert np.array_equal(problem.b, MAKERS[name](seed=3).b)
    assert not np.array_equal(problem.b, MAKERS[name](seed=4).b)


def test_the_menu_names_each_structure():
    menu = Controls("Flow", None, 1.0, "cm5", False).source
    labels = {label for label, _ in menu.options}
    assert menu.value == "flow"
    assert {"planning (staircase)", "flow (block angular)", "QP21 (block angular)"} <= labels
    assert (len(PAPER_EXAMPLES), len(labels)) == (13, len(EXAMPLES))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bl.production_planning(1), "periods must be a whole number, at least 2"),
        (lambda: bl.production_planning(12, 2.5), "products must"),
        (lambda: bl.production_planning(seed=-1), "seed must"),
        (lambda: bl.commodity_flow(0), "commodities must"),
        (lambda: bl.commodity_flow(seed=None), "seed must"),
        (lambda: bl.example("Planing"), "Did you mean 'planning'"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
