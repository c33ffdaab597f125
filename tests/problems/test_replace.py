"""`replace` must give what the constructor would have, and leave nothing stale."""

import copy
import inspect
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import split_problems as made
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_lp, random_qp
from pytest import approx
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

import blockpar_lab as bl
from blockpar_lab.problems import CommodityFlow, Gridded, Optimality, Problem, ProductionPlanning
from blockpar_lab.problems.estimates import VariableSizes
from blockpar_lab.problems.functions import Function

MAKERS = {
    "qp": lambda: random_qp(3),
    "lp": lambda: random_lp(3),
    "lcp": bl.coupled_lcp,
    "obstacle": lambda: bl.obstacle(terrain=np.eye(3)),
    "planning": bl.production_planning,
    "flow": bl.commodity_flow,
    "wide": lambda: bl.wide_lp(4, 30, 0.5),
    "poisson": lambda: bl.poisson(4),
    "bratu": lambda: bl.bratu(4),
    "tomography": lambda: bl.tomography(4, 3),
    "pentadiagonal": lambda: bl.pentadiagonal(8, bounds=(0, 1)),
    "constrained": lambda: bl.constrained_pentadiagonal(5),
    "smooth": lambda: made.smooth()[0],
}


def plain(value):
    if isinstance(value, Function):
        return value.call, value.cost
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    if isinstance(value, VariableSizes):
        return plain([value.unit, value.least])
    value = value.toarray() if sparse.issparse(value) else value
    return value.tolist() if isinstance(value, np.ndarray) else value


def state(problem):
    return type(problem), {name: plain(value) for name, value in vars(problem).items()}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_new_name_changes_nothing_else_and_copies_no_matrix(kind):
    problem = MAKERS[kind]()
    cls, before = state(problem)
    renamed = problem.replace(name="other")
    assert state(renamed) == (cls, before | {"name": "other"})
    assert state(problem) == (cls, before)
    for matrix in vars(problem).keys() & {"A", "M"}:
        assert getattr(renamed, matrix) is getattr(problem, matrix)


@pytest.mark.parametrize("kind", MAKERS)
def test_an_unknown_keyword_lists_the_known_ones(kind):
    with pytest.raises(ValueError, match=r"no nam to replace. Did you mean name\? .*row_blocks"):
        MAKERS[kind]().replace(nam="x")


@given(st.integers(0, 10**6), st.sampled_from([random_qp, random_lp]))
def test_equalities_follow_a_new_b_and_ranges_keep_their_lower_sides(seed, make):
    problem = make(seed)
    new = problem.replace(b=problem.b + 1)
    assert type(new) is type(problem)
    assert new.row_lower.tolist() == (problem.row_lower + problem.equalities).tolist()
    assert (new.sense, new.constant) == (problem.sense, 3.0)
    assert plain([new.lower, new.upper]) == plain([problem.lower, problem.upper])


def test_row_lower_and_equalities_can_each_overrule_the_other():
    qp = bl.SeparableQP([1], [0], [[1], [2]], [3, 4], [True, False], row_lower=[-np.inf, 1])
    assert qp.replace(row_lower=[0, 2]).row_lower.tolist() == [0, 2]
    assert qp.replace(row_lower=[-np.inf, 2]).row_lower.tolist() == [3, 2]
    assert qp.replace(equalities=[False, True]).row_lower.tolist() == [-np.inf, 4]
    assert qp.replace(equalities=None).row_lower.tolist() == [-np.inf, 1]


LP = {"c": [1, 2, 3], "A_ub": [[-1, -2, 0]], "b_ub": [-3], "A_eq": [[1, 1, 1]], "b_eq": [2.5]}


@pytest.mark.parametrize(
    "changes",
    [
        {"b_ub": [-4]},
        {"b_eq": [2], "c": [3, 2, 1]},
        {"A_ub": [[-1, -2, 0], [1, 0, 0]], "b_ub": [-3, 1]},
        {"A_eq": [[1, 1, 2]], "b_eq": [3]},
        {"A_eq": None, "b_eq": None},
        {"A_ub": None, "b_ub": None},
        {"bounds": (0, 1.5)},
        {"bounds": None},
        {"c": [1, 1], "A_ub": [[-1, 0]], "A_eq": [[1, 1]], "b_eq": [4]},
    ],
    ids=str,
)
def test_an_lp_takes_the_keywords_of_linprog(changes):
    new = bl.LinearProgram(**LP).replace(**changes)
    assert state(new) == state(bl.LinearProgram(**LP | changes))
    assert bl.solve(new).objective == approx(optimize.linprog(**LP | changes).fun)


def test_an_lp_takes_its_stacked_rows_too():
    new = bl.LinearProgram(**LP).replace(b=[-4, 2]).replace(b_eq=[3])
    assert state(new) == state(bl.LinearProgram(**LP | {"b_ub": [-4], "b_eq": [3]}))
    assert new.replace(A=2 * new.A).A.toarray().tolist() == [[-2, -4, 0], [2, 2, 2]]


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("qp", {"b": [1]}, "b has shape"),
        ("qp", {"sense": "up"}, "sense"),
        ("lp", {"b_eq": [1]}, "not built with A_eq. Replace b"),
        ("lp", {"d": [1]}, "no d to replace"),
        ("wide", {"b": [1] * 4, "b_eq": [1] * 4}, "b_eq or b, but not both"),
        ("wide", {"b": [np.inf] * 4}, "marked as an equality"),
        ("wide", {"c": [1, 2]}, "A has shape"),
        ("lcp", {"q": [1, 2]}, "M has shape"),
        ("poisson", {"b": [np.nan] * 16}, r"b\[0\] is NaN"),
        ("planning", {"demand": [1, 2]}, "demand has shape"),
        ("smooth", {"bounds": (1, 0)}, "crossed"),
        ("bratu", {"f": 3}, "f must be a function"),
    ],
)
def test_bad_values_are_refused(kind, changes, words):
    with pytest.raises(ValueError, match=words):
        MAKERS[kind]().replace(**changes)


def test_a_loaded_model_keeps_its_names(tmp_path):
    path = tmp_path / "small.lp"
    path.write_text("Maximize\n x + 2 y\nSubject To\n all: x + y = 4\n cap: y <= 3\nEnd\n")
    new = bl.load(path).replace(b=[6, 1])
    assert (new.row_names, new.column_names) == (("all", "cap"), ("x", "y"))
    assert bl.solve(new).x == approx([5, 1])


def test_the_factors_of_the_check_are_not_kept():
    problem = bl.poisson(4)
    old = spsolve(problem.A, problem.b)
    assert problem.optimality(old).residual < 1e-12
    for new in problem.replace(b=np.ones(16)), problem.replace(A=2 * problem.A):
        assert new.optimality(spsolve(new.A, new.b)).residual < 1e-12
        assert new.optimality(old).residual > 0.01


def test_derivatives_go_with_the_function_that_they_belong_to():
    new = bl.bratu(3).replace(f=lambda x: x - 2)
    assert (new.jac, new.local, new.terms) == (None, None, None)
    assert bl.solve(new).x == approx(2)
    assert bl.solve(bl.pentadiagonal(6).replace(f=lambda x: np.sum((x - 3) ** 2))).x == approx(3)
    new = bl.constrained_pentadiagonal(4).replace(g=lambda x: x[:1])
    assert (type(new), new.constraints, new.jac) == (bl.Constrained, 1, None)
    assert new.grad is not None


def test_a_story_follows_the_new_data():
    plan, flow = bl.production_planning(), bl.commodity_flow()
    for new in plan.replace(b=2 * plan.b), plan.replace(demand=2 * plan.demand):
        assert isinstance(new, ProductionPlanning)
        assert new.demand == approx(2 * plan.demand)
        assert new.capacity == approx(new.b[new.capacity_rows])
    new = plan.replace(demand=0.9 * plan.demand)
    assert new.production(bl.solve(new).x).sum(axis=0) == approx(0.9 * plan.demand.sum(axis=0))
    half = flow.replace(amounts=flow.amounts / 2, capacity=flow.capacity / 2)
    assert isinstance(half, CommodityFlow)
    assert state(half) == state(flow.replace(b=flow.b / 2))
    assert plain([half.amounts, half.capacity]) == plain([flow.amounts / 2, flow.capacity / 2])


@pytest.mark.parametrize("terrain", [np.diag([1.0, 2, 3]), np.eye(4)])
def test_an_obstacle_takes_another_terrain(terrain):
    assert state(MAKERS["obstacle"]().replace(terrain=terrain)) == state(
        bl.obstacle(terrain=terrain)
    )


def test_a_story_that_no_longer_holds_is_dropped():
    plan, flow, wide, scan = (MAKERS[k]() for k in ("planning", "flow", "wide", "tomography"))
    assert type(plan.replace(A=2 * plan.A)) is bl.SeparableQP
    assert type(flow.replace(b=flow.b + 1)) is bl.SeparableQP
    assert type(MAKERS["obstacle"]().replace(q=np.ones(9))) is bl.LCP
    assert not hasattr(wide.replace(b=2 * wide.b), "known_x")
    new = scan.replace(b=2 * scan.b)
    assert isinstance(new, Gridded)
    assert not hasattr(new, "original")
    small = {"A": np.eye(3), "b": np.ones(3), "row_blocks": None}
    assert type(bl.poisson(4).replace(**small)) is bl.LinearSystem
    assert type(scan.replace(**small)) is bl.LeastSquares


def test_the_quadratics_take_new_data():
    b = np.arange(8.0)
    new = bl.pentadiagonal(8).replace(b=b)
    assert bl.solve(new, blocks=2).x == approx(spsolve(new.A, b))
    new = bl.constrained_pentadiagonal(8).replace(b=b, G=np.eye(8)[:2], h=[-1, -2])
    x = np.ones(8)
    assert new.g(x).tolist() == [2, 3]
    assert new.grad(x) == approx(new.A @ x - b)


class Nearest(Problem):
    def __init__(self, y, /, weight=1.0, **labels):
        super().__init__(len(y), **labels)
        self.target = weight * np.asarray(y, dtype=float)

    def objective(self, x):
        return float(np.sum((x - self.target) ** 2))

    def check(self, x, multipliers, bound_multipliers):
        return Optimality(0.0, self.objective(x), 0.0)


@dataclass
class Centred(Nearest):
    centre: float

    def __post_init__(self):
        super().__init__([self.centre])


class Portfolio(bl.SeparableQP):
    def __init__(self, returns, risk):
        n = len(returns)
        super().__init__(np.full(n, risk), np.negative(returns), np.ones((1, n)), [1])


def test_a_users_class_is_built_again_by_its_own_constructor():
    problem = Nearest([1, 2], 2, name="mine")
    new = copy.deepcopy(problem).replace(y=[1, 2, 3])
    assert (type(new), new.target.tolist(), new.name) == (Nearest, [2, 4, 6], "mine")
    new = new.replace(weight=1, name="other")
    assert (new.target.tolist(), new.name) == ([1, 2, 3], "other")
    assert Centred(1.0).replace(centre=4.0).target.tolist() == [4]
    assert list(inspect.signature(Nearest).parameters) == ["y", "weight", "labels"]
    with pytest.raises(ValueError, match=r"no b to replace\. It takes y, weight, name"):
        problem.replace(b=1)


def test_a_subclass_of_a_kind_takes_its_own_keywords_or_those_of_the_kind():
    problem = Portfolio([1, 2], risk=1)
    assert (type(new := problem.replace(risk=3)), new.d.tolist()) == (Portfolio, [3, 3])
    assert (type(new := problem.replace(b=[2])), new.b.tolist()) == (bl.SeparableQP, [2])
    with pytest.raises(ValueError, match="Replace risk first, and then b"):
        problem.replace(b=[2], risk=3)


def test_the_arguments_of_a_users_class_are_not_pickled():
    class Unpicklable(list):
        pass

    problem = pickle.loads(pickle.dumps(Portfolio(Unpicklable([1, 2]), 1)))
    assert problem.replace(returns=[3], risk=2).c.tolist() == [-3]
    with pytest.raises(ValueError, match="Pass returns= too"):
        problem.replace(risk=2)
