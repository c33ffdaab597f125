"""`@bl.method`: what a function declares, and how its run is scored, stopped and saved."""

import gc
import inspect
import pickle
from typing import Literal

import numpy as np
import pytest
from custom.writing import PLATE, jacobi_by_hand, make_heavy_ball, make_jacobi
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import blockpar_lab as bl
from blockpar_lab import experiments as studies
from blockpar_lab.methods import METHODS, api
from blockpar_lab.methods.custom.keywords import LAB_OPTIONS, RESERVED
from blockpar_lab.runtime import cpu_clock
from blockpar_lab.runtime.node import even_share

# min ½‖x − (2, 2, 5)‖² with x₀ + x₁ ≤ 2 and x₂ ≤ 3
QP = bl.SeparableQP([1, 1, 1], [-2, -2, -5], [[1, 1, 0]], [2], bounds=(None, 3))


def test_it_ends_at_the_first_iterate_that_passes(on):
    expected = jacobi_by_hand(PLATE, 0.8)
    run = bl.solve(PLATE, make_jacobi(), blocks=3, omega=0.8, on=on, iterates=True)
    assert (run.status, run.iterations, run.method) == ("converged", len(expected), "jacobi")
    assert run.history.x == pytest.approx(expected, rel=1e-12)
    assert run.history.size == pytest.approx(expected.max(axis=1), rel=1e-12)
    assert np.array_equal(run.x, run.history.x[-1])
    assert run.history.residual.tolist() == [PLATE.optimality(x).residual for x in run.history.x]
    assert np.all(np.diff(run.history.time) > 0)
    assert len(run.trace.iterations) == run.iterations
    assert max(span.start for span in run.trace.spans) <= run.time or run.trace.clock != "measured"


@pytest.mark.parametrize(
    ("stop", "status"),
    [({"max_iterations": 4}, "limit"), ({"callback": lambda it: it.number == 4}, "interrupted")],
)
def test_a_run_that_is_stopped_keeps_that_very_iterate(on, stop, status):
    run = bl.solve(PLATE, make_jacobi(), blocks=2, on=on, **stop)
    assert (run.status, run.iterations) == (status, 4)
    assert run.x == pytest.approx(jacobi_by_hand(PLATE)[3])


def test_what_happens_after_the_answer_does_not_count(on):
    @bl.method
    def lucky(node, problem):
        node.report(x=np.linalg.solve(problem.A.toarray(), problem.b))
        raise RuntimeError("too late")

    assert bl.solve(PLATE, lucky, blocks=1, on=on).status == "converged"


def test_the_time_is_that_of_the_same_node_program():
    """Scoring and the labels on collectives cost no modelled time."""
    jacobi, cm5 = make_jacobi(), bl.Simulator("cm5")
    run = bl.solve(PLATE, jacobi, blocks=3, max_iterations=5, on=cm5)

    def plain(node):
        A = PLATE.A[node.share(PLATE.rows)]
        for _ in range(5):
            with node.phase("sweep") as work:
                work.flops += 2 * A.nnz
            node.allgather(np.zeros(A.shape[0]))
            node.report()

    trace = bl.run_program(plain, 3, on=cm5).trace
    assert run.history.time.tolist() == [r.time for r in trace.iterations if r.node == 0]
    assert run.trace.clock == "modelled"
    assert (
        run.trace.spans == bl.solve(PLATE, jacobi, blocks=3, max_iterations=5, on=cm5).trace.spans
    )


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_phase_without_flops_takes_the_projected_clock(blocks):
    run = bl.solve(PLATE, make_jacobi(flops=False), blocks=blocks)
    assert run.trace.clock == "projected" and "no flops were declared" in run.message
    assert run.history.time[0] > 0 and np.all(np.diff(run.history.time) > 0)


@pytest.mark.parametrize(
    ("where", "reason"),
    [("nowhere", "no flops were"), ("phase", "in 'factorise'"), ("outside", "outside the phases")],
)
def test_undeclared_work_is_never_free(where, reason):
    @bl.method
    def busy(node, problem):
        def grind():
            sum(range(1_000_000))

        while True:
            if where != "nowhere":
                with node.phase("sweep") as work:
                    work.flops += 1
            if where == "phase":
                with node.phase("factorise"):
                    grind()
            else:
                grind()
            node.report(x=problem.b)

    run = bl.solve(PLATE, busy, max_iterations=6)
    assert run.trace.clock == "projected" and reason in run.message
    longest = max(run.trace.phases, key=lambda span: span.end - span.start)
    assert longest.name == ("factorise" if where == "phase" else "unmarked work")


@given(st.integers(0, 200), st.integers(1, 20))
def test_shares_are_those_of_array_split(n, parts):
    shares = [list(range(n)[even_share(n, part, parts)]) for part in range(parts)]
    assert shares == [piece.tolist() for piece in np.array_split(np.arange(n), parts)]


@pytest.mark.parametrize("extra", [[], ["the master's"]])
def test_a_master_and_workers_with_their_own_data(on, extra):
    @bl.method(master=True, split=lambda problem, blocks: extra + np.array_split(problem.b, blocks))
    def collect(node, data):
        share = node.share(25)
        pieces = node.gather((share.stop - share.start, data if node.rank else np.zeros(0)))
        if node.rank == 0:
            x = np.concatenate([piece for _, piece in pieces])
            node.report(x=x, sizes=[size for size, _ in pieces], text=isinstance(data, str))

    run = bl.solve(PLATE, collect, blocks=2, on=on)
    assert run.trace.node_names == ("master", "worker 1", "worker 2")
    assert run.x.tolist() == PLATE.b.tolist()
    assert (run.history[0].sizes.tolist(), run.history[0].text) == ([0, 13, 12], bool(extra))
    assert run.status == "limit" and "collect returned after 1 iteration" in run.message


def test_a_split_of_the_wrong_length_is_named():
    method = make_jacobi(split=lambda problem, blocks: [problem])
    with pytest.raises(ValueError, match=r"split\(problem, 2\) must return a list of 2 pieces"):
        bl.solve(PLATE, method, blocks=2)


@pytest.mark.parametrize(
    ("x", "y", "status", "words"),
    [
        ([1, 1, 3], [1], "converged", "meets the optimality check to"),
        ([1, 1, 3], None, "converged", "with multipliers that the lab fitted"),
        ([1, 1, 3], [-1], "limit", "the reported multipliers are at fault"),
        ([0.5, 1.5, 3], None, "limit", "before its x had passed"),
    ],
)
def test_a_right_x_is_recognised_with_or_without_multipliers(x, y, status, words):
    method = bl.method(lambda node, problem: node.report(x, y), name="oracle")
    run = bl.solve(QP, method)
    assert run.status == status and words in run.message
    if status == "converged":
        assert [*run.multipliers, *run.bound_multipliers] == pytest.approx([1, 0, 0, 2], abs=1e-6)


def test_warm_starts_reach_the_function_in_three_ways(on):
    solved = bl.solve(QP, "sor")
    functions = [
        lambda node, problem: node.report(node.start.x, node.start.multipliers),
        lambda node, problem: node.report(problem.starting_point()),
        lambda node, problem, start=None: node.report(np.zeros(3) if start is None else start),
    ]
    for function in functions:
        method = bl.method(function, name="restart")
        assert bl.solve(QP, method, on=on).status == "limit"
        for start in (solved, solved.x):
            run = bl.solve(QP, method, start=start, on=on)
            assert (run.status, run.iterations) == ("converged", 1)


def test_a_start_that_is_ignored_gives_a_warning():
    method = bl.method(lambda node, problem: node.report(np.zeros(3)), name="cold")
    with pytest.warns(UserWarning, match="cold ignored start=") as caught:
        bl.solve(QP, method, start=[1, 1, 3])
    assert caught[0].filename == __file__


def test_defining_it_again_replaces_it_but_the_old_object_still_runs():
    old = make_jacobi()
    new = bl.method(lambda node, problem: node.report(problem.b), name="jacobi")
    assert METHODS["jacobi"] is new
    assert bl.solve(PLATE, "jacobi").iterations == 1
    assert bl.solve(PLATE, old).status == "converged"
    assert bl.solve(PLATE).method == "multisplit"
    assert api.method is bl.method


def test_one_method_can_call_another(on):
    jacobi = make_jacobi()
    damped = bl.method(lambda node, problem: jacobi(node, problem, omega=0.8), name="damped")
    assert bl.solve(PLATE, damped, blocks=2, on=on).iterations == len(jacobi_by_hand(PLATE, 0.8))
    assert "def jacobi" in inspect.getsource(jacobi)
    with pytest.raises(TypeError, match=r"bl.solve\(problem, jacobi\)"):
        jacobi(PLATE)


def test_keywords_keep_their_meaning():
    @bl.method
    def keywords(
        node,
        problem,
        step=1,
        shift=0.0,
        sweeps: int = 2,
        rule: Literal["a", "b"] = "a",
        weights=None,
        tol=1e-3,
    ):
        node.report(problem.b, seen=[step, shift, sweeps, rule == "b", len(weights or ()), tol])

    def seen(**options):
        return bl.solve(PLATE, keywords, **options).history[0].seen.tolist()

    assert seen() == [1, 0, 2, 0, 0, 1e-3]
    assert seen(step=0.5, shift=-1, rule="b", weights=[1, 2], tol=0.1) == [0.5, -1, 2, 1, 2, 0.1]
    bad = {"sweeps": 1.5, "rule": "c", "shift": "far", "stepp": 1}
    for name, value in bad.items():
        with pytest.raises(ValueError, match=name):
            seen(**{name: value})


@pytest.mark.parametrize(
    ("default", "ends", "expected"),
    [
        (10.0, None, (0.1, 1000)),
        (0.9, None, (0, 1)),
        (0.0, None, (0, 1)),
        (-2.0, None, (-4, 0)),
        (3, None, (1, 20)),
        (500, None, (50, 5000)),
        (1.0, (0.25, 3), (0.25, 3)),
        (1e-9, (1e-12, 1e-3), (1e-12, 1e-3)),
    ],
)
def test_the_ends_of_a_slider(default, ends, expected):
    ranges = ends and {"rho": ends}
    method = bl.method(lambda node, problem, rho=default: None, name="m", ranges=ranges)
    stops = [value for _, value in method.describe.controls[0].choices]
    assert (stops[0], stops[-1]) == expected and 10 < len(stops) < 60
    assert all(type(stop) is type(default) for stop in stops)


def generator(node, problem):
    yield problem.b


@pytest.mark.parametrize(
    ("function", "keywords", "words"),
    [
        (lambda problem, node: 0, {}, "takes the node, the problem"),
        (lambda problem, omega=1.0: 0, {}, r"begins with \(problem, omega\)"),
        (lambda node, problem, rho: 0, {}, "'rho' of mine needs a default"),
        (lambda node, problem, callback=None: 0, {}, "cannot have the keyword 'callback'"),
        (generator, {}, "without yield"),
        (bl.LinearSystem, {}, r"kinds=bl.LinearSystem"),
        (lambda node, problem: 0, {"kinds": PLATE}, "kinds must be a class"),
        (lambda node, problem: 0, {"name": "newton"}, "one of the lab's methods.*my_newton"),
        (lambda node, problem: 0, {"name": None}, "needs a name"),
        (lambda node, problem, rho=1.0: 0, {"ranges": {"ro": (1, 2)}}, "Did you mean 'rho'"),
        (lambda node, problem, rho=1.0: 0, {"ranges": {"rho": (2, 1)}}, "low < high"),
    ],
)
def test_a_bad_definition_is_refused_and_registers_nothing(function, keywords, words):
    before = dict(METHODS)
    with pytest.raises(ValueError, match=words):
        bl.method(function, **{"name": "mine"} | keywords)
    assert before == METHODS


def test_a_function_without_the_decorator_and_a_problem_of_another_kind():
    with pytest.raises(ValueError, match=r"generator is a plain function. Put @bl.method"):
        bl.solve(PLATE, generator)
    with pytest.raises(ValueError, match="jacobi cannot solve a separable quadratic program"):
        bl.solve(QP, make_jacobi())


def test_an_iteration_is_still_five_numbers():
    run = bl.solve(PLATE, make_heavy_ball(), max_iterations=3)
    number, _, residual, _, inner = last = run.history[-1]
    assert (number, residual, inner) == (3, run.residual, 0)
    assert pickle.loads(pickle.dumps(run)).history[-1].size == last.size == run.x.max()
    with pytest.raises(AttributeError, match="iterates=True"):
        _ = run.history.x
    with pytest.raises(ValueError, match=r"no column 'sise'.*size"):
        run.history.column("sise")


def test_a_saved_run_opens_whole_where_the_method_is_unknown(tmp_path):
    @bl.method
    def mine(node, problem, weights=sparse.eye_array(2, format="csr")):  # noqa: B008
        for k in range(12):
            node.report(k * problem.b, residual=k, pair=[k, -k], odd=k if k % 2 else None)

    run = bl.solve(PLATE, mine, iterates=True)
    bl.save_run(run, tmp_path / "run.zip")
    del METHODS["mine"]
    opened = bl.load_run(tmp_path / "run.zip")
    assert opened.history.columns == run.history.columns and opened.details == run.details
    for name in run.history.columns:
        np.testing.assert_array_equal(opened.history.column(name), run.history.column(name))
    assert opened.history.reported_residual.tolist() == list(range(12))
    assert ["odd" in iteration.values for iteration in opened.history] == [False, True] * 6


def test_a_garbage_collection_is_not_charged_to_a_node(monkeypatch):
    """On a clock that counts only collections, a run that has some must take no time."""
    count = lambda: float(gc.get_stats()[2]["collections"])  # noqa: E731
    monkeypatch.setattr(cpu_clock, "cpu_clock", lambda: cpu_clock.CpuClock(count, "collections"))
    method = bl.method(lambda node, problem: (gc.collect(), node.report(problem.b)), name="tidy")
    run = bl.solve(PLATE, method, blocks=1)
    assert (run.trace.clock, run.time) == ("projected", 0.0)


@pytest.mark.parametrize(
    "name",
    ["sweep", "omega_sweep", "method_race", "speedup_study", "weak_scaling", "block_residuals"],
)
def test_no_study_takes_a_users_keyword_for_its_own(name):
    *named, _ = inspect.signature(getattr(studies, name)).parameters
    assert set(named) <= RESERVED | LAB_OPTIONS.keys()


@pytest.mark.parametrize("grad", [None, lambda x: 2 * (x - [1, 2])])
def test_gradient_descent_needs_no_gradient_from_the_user(grad):
    @bl.method(kinds=bl.Unconstrained)
    def descent(node, problem, step=0.25):
        x = problem.starting_point()
        while True:
            x -= step * problem.gradient(x)
            node.report(x=x)

    bowl = bl.Unconstrained(lambda x: np.sum((x - [1, 2]) ** 2), [0, 0], grad)
    run = bl.solve(bowl, descent, iterates=True)
    assert run.status == "converged"
    assert run.history.x[:2] == pytest.approx(np.array([[0.5, 1], [0.75, 1.5]]))


@pytest.mark.parametrize(("x", "status"), [([1, 0], "limit"), ([0.5, 0.5], "converged")])
def test_huge_multipliers_that_cancel_let_no_wrong_x_pass(x, status):
    twice = bl.SeparableQP([1, 1], [-3, -3], [[1, 1], [-1, -1]], [1, -1])  # x₀ + x₁ = 1
    method = bl.method(lambda node, problem: node.report(x, [1e12 + 2.5, 1e12]), name="wild")
    assert bl.solve(twice, method).status == status


@pytest.mark.parametrize("seed", range(3))
def test_x_alone_ends_the_run_where_a_fit_of_every_iterate_would(seed):
    @bl.method(kinds=bl.SeparableQP)
    def uzawa(node, problem):
        A, y = problem.A.toarray(), node.start.multipliers
        step = 1 / np.linalg.norm(A / np.sqrt(problem.d), 2) ** 2
        while True:
            x = -(problem.c + A.T @ y) / problem.d
            y = np.maximum(y + step * (A @ x - problem.b), 0)
            node.report(x=x)

    problem = bl.staircase(2, 3, 10, seed=seed)
    run = bl.solve(problem, uzawa, blocks=1, iterates=True)
    scores = np.array(
        [problem.check(x, *problem.multipliers_for(x)).residual for x in run.history.x]
    )
    assert np.flatnonzero(scores <= 1e-6).tolist() == [run.iterations - 1]
    assert np.all(run.history.score <= 5 * scores)
