"""liu-storey against the paper, linear CG and SciPy, on both machines."""

import numpy as np
import pytest
import split_problems as made
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize
from scipy.sparse.linalg import cg

import blockpar_lab as bl
from blockpar_lab.methods.liu_storey.derivatives import Differences, Given
from blockpar_lab.methods.liu_storey.evaluator import Evaluator
from blockpar_lab.methods.liu_storey.rules import RULES, Curvature, Past, liu_storey
from blockpar_lab.methods.liu_storey.search import LinePoint, strong_wolfe
from blockpar_lab.methods.liu_storey.shares import share_out
from blockpar_lab.problems.examples.classics import CLASSICS

seeds = st.integers(0, 10**6)
FULL = pytest.mark.full


def least_value(name, n):
    """Where it is not 0 or 1, all groups of variables are alike, which leaves a search in one."""
    along = {
        "brown": lambda t: 1e-4 * n / 2 * (np.exp(20 * t) - t),
        "penalty-1": lambda t: 1e-5 * n * (t - 1) ** 2 + (n * t * t - 0.25) ** 2,
        "penalty-2": lambda t: n * (t - 1) ** 2 + 1e-3 * (n * t * t - 0.25) ** 2,
    }
    if name not in along:
        return float(name == "generalized-tridiagonal")
    bounds = (-1, 0) if name == "brown" else (0, 1)
    return optimize.minimize_scalar(along[name], bounds=bounds, options={"xatol": 1e-12}).fun


def test_those_least_values_are_the_known_ones():
    found = [least_value(name, 800) for name in ("brown", "penalty-1", "penalty-2")]
    assert found == approx([0.00799, 0.0077196, 209.935], rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASSICS)
@pytest.mark.parametrize(
    ("rule", "n"),
    [("lsa", 800), pytest.param("lsa", 1000, marks=FULL), ("lsh", 128)],
)
def test_the_papers_problems_meet_its_rule(name, rule, n):
    exact = bl.example(name, size=n)
    run = bl.solve(exact, "liu-storey", as_published=True, rule=rule, blocks=2)
    assert run.status == "converged"
    assert np.linalg.norm(exact.grad(run.x)) < 1e-5 * max(1, np.linalg.norm(run.x))
    assert run.objective == approx(least_value(name, n), rel=1e-6, abs=1e-5)
    assert sum(run.details["gradient_evaluations"]) <= 3  # only to confirm the last iterate


@pytest.mark.parametrize("name", CLASSICS)
def test_the_default_passes_the_optimality_check(name):
    for n in (4, 1000):
        run = bl.solve(bl.example(name, size=n))
        assert (run.method, run.status) == ("liu-storey", "converged")
        assert run.objective == approx(least_value(name, n), rel=1e-9, abs=1e-10)


def test_at_a_very_flat_minimum_it_says_which_rule_is_met():
    run = bl.solve(bl.example("cragg-levy"), max_iterations=150)
    assert run.status == "limit"
    assert 'does meet stopping="paper"' in run.message
    assert bl.solve(bl.example("cragg-levy"), stopping="paper").status == "converged"


@pytest.mark.parametrize("gradient", ["given", "differences"])
@pytest.mark.parametrize("rule", RULES)
def test_exact_searches_on_a_quadratic_give_linear_cg(rule, gradient):
    random = np.random.default_rng(3)
    A, b = made.definite(random, 12, 30), random.normal(size=12)
    wanted = [np.zeros(12)]
    cg(A, b, maxiter=9, rtol=0, callback=lambda x: wanted.append(x.copy()))
    problem = bl.Unconstrained(lambda x: x @ A @ x / 2 - b @ x, np.zeros(12), lambda x: A @ x - b)
    options = {"rule": rule, "gradient": gradient, "slope_tol": 1e-7, "max_iterations": 9}
    # On a quadratic, differences have no error but rounding, which a wide step makes small.
    for step, error in ((0.1, 1e-8), (None, 1e-3)):
        run = bl.solve(problem, "liu-storey", blocks=3, difference_step=step, **options)
        assert run.details["restarts"] == 0
        assert run.details["path"] == approx(np.array(wanted), abs=error)


@given(seeds)
def test_the_direction_minimises_the_model_over_its_plane(seed):
    random = np.random.default_rng(seed)
    H, (g, d) = made.definite(random, 5, 100), random.normal(size=(2, 5))
    plane = np.column_stack([g, d])
    wanted = -plane @ np.linalg.solve(plane.T @ H @ plane, plane.T @ g)
    curvature = Curvature(g @ H @ g, d @ H @ d, g @ H @ d)
    assert liu_storey(Past(g, d, g, curvature, 1e10)) == approx(wanted)


@pytest.mark.parametrize(
    ("u", "v", "w", "restarts"),
    [
        (1, 1, 0.98, False),
        (1, 1, 0.99, True),  # 1 − w²/uv < 1/4R
        (-1, 1, 0, True),
        (1, 0, 0, True),
        (9, 1, 0, False),
        (11, 1, 0, True),  # the ratio of the curvatures exceeds R
        (np.nan, 1, 0, True),
    ],
)
def test_the_restart_test(u, v, w, restarts):
    g, d = np.eye(2)
    assert (liu_storey(Past(g, d, g, Curvature(u, v, w), R=10)) is None) == restarts


@pytest.mark.parametrize("kind", [Differences, Given])
@pytest.mark.parametrize("rows", ["paired", "consecutive"])
def test_u_v_and_w_are_those_of_the_true_hessian(kind, rows):
    x, z, d = np.random.default_rng(0).normal(size=(3, 11))
    problem = bl.Unconstrained(optimize.rosen, x, optimize.rosen_der)
    f, g, H = optimize.rosen(x), optimize.rosen_der(x), optimize.rosen_hess(x)
    shares = share_out(11, 4, 3, rows, grain=1)

    def program(node):
        derivatives = kind(Evaluator(node, problem.f, problem.grad), shares[node.rank], x, 6e-6)
        return derivatives.lsa(x, g, z, d), derivatives.lsh(x, f, g, z, d)

    wanted = np.tile([z @ H @ z, d @ H @ d, z @ H @ d], (3, 2, 1))
    assert np.array(bl.Simulator().run([program] * 3)) == approx(wanted, rel=1e-3)


@given(seeds, st.integers(-12, 12), st.sampled_from([0.9, 0.1, 1e-4]))
def test_a_step_meets_both_wolfe_conditions_from_any_first_guess(seed, power, sigma_2):
    a, b, c = np.random.default_rng(seed).uniform(0.1, 5, 3)

    def phi(t):  # waves on a slope, before a steep wall, behind which it overflows
        if t > 100:
            return LinePoint(t, np.inf, np.nan)
        wall = np.exp(c * (t - 8))
        return LinePoint(t, wall - 3 * t - a * np.sin(b * t), c * wall - 3 - a * b * np.cos(b * t))

    start = phi(0.0)
    step = strong_wolfe(phi, start, 10.0**power, sigma_2, farthest=1e20)
    assert step.value - start.value <= min(1e-4, sigma_2 / 2) * step.t * start.slope < 0
    assert abs(step.slope) <= sigma_2 * abs(start.slope)


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 60), st.integers(1, 20))
def test_every_entry_and_row_has_one_owner(n, blocks, workers, grain):
    for rows in ("paired", "consecutive"):
        for part in zip(*share_out(n, blocks, workers, rows, grain), strict=True):
            assert sorted(np.concatenate(part)) == list(range(n))


def test_pairs_balance_the_evaluations_and_consecutive_rows_do_not():
    problem = bl.example("penalty-2", size=800)
    options = {"as_published": True, "rule": "lsh", "blocks": 16, "max_iterations": 3}
    paired, naive = (bl.solve(problem, rows=rows, **options) for rows in ("paired", "consecutive"))
    even, uneven = paired.details["evaluations"], naive.details["evaluations"]
    assert len(even) == 16
    assert max(even) <= 1.05 * min(even)
    assert max(uneven) > 10 * min(uneven)
    assert sum(even) == sum(uneven)
    assert naive.time / paired.time == approx(31 / 16, rel=0.05)


@pytest.mark.parametrize("rule", ["lsa", "lsh"])
def test_the_counts_are_the_calls_that_were_made_and_the_flops_that_were_charged(rule, capsys):
    problem = bl.Unconstrained(lambda x: print("call") or optimize.rosen(x), [0] * 7, cost=1e6)
    run = bl.solve(problem, as_published=True, rule=rule, blocks=3, grain=1, max_iterations=4)
    counts, trials = run.details["evaluations"], run.inner_iterations + 1
    curvature = 2 * 2 * 7 if rule == "lsa" else 7 * 6 / 2 + 2 * 7
    assert sum(counts) == trials * (1 + 2 * 7) + 3 * curvature
    assert capsys.readouterr().out.count("call") == sum(counts) + 2 + 2 * 7  # and the client's
    for rank, count in enumerate(counts):
        flops = sum(span.flops for span in run.trace.phases if span.node == rank)
        assert flops == approx(1e6 * count, abs=1000)


@pytest.fixture(scope="module")
def cluster():
    with bl.Cluster(nodes=3) as engines:
        yield engines


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("rule", RULES)
def test_any_team_on_either_machine_has_the_same_iterates(rule, derivatives, cluster):
    problem, wanted = made.smooth(derivatives=derivatives)
    alone = bl.solve(problem, "liu-storey", rule=rule)
    assert alone.status == "converged"
    assert alone.x == approx(wanted, abs=1e-6)
    for team in ({"blocks": 11}, {"blocks": 5, "workers": 2}, {"blocks": 3, "on": cluster}):
        run = bl.solve(problem, "liu-storey", rule=rule, **team)
        assert run.details["path"].tolist() == alone.details["path"].tolist()


@pytest.mark.slow
def test_a_compiled_example_runs_on_engines(cluster):
    problem, options = bl.example("penalty-1"), {"as_published": True, "rule": "lsh", "blocks": 3}
    real, simulated = bl.solve(problem, on=cluster, **options), bl.solve(problem, **options)
    assert (real.status, real.trace.clock) == ("converged", "measured")
    assert real.x.tolist() == simulated.x.tolist()
    assert real.details["evaluations"] == simulated.details["evaluations"]


@pytest.mark.slow
def test_a_fault_on_one_engine_ends_all_and_the_next_run_works(cluster):
    def f(x):
        return 1 / 0 if x[5] > 0 else x @ x

    with pytest.raises(ValueError, match="Near x0: f raised ZeroDivisionError"):
        bl.solve(bl.Unconstrained(f, np.zeros(6)), blocks=3, on=cluster)
    assert bl.solve(bl.example("beale"), blocks=3, on=cluster).status == "converged"


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds, st.integers(1, 9), st.sampled_from([1e-12, 1, 1e12]), st.sampled_from(list(RULES)))
def test_random_convex_functions_at_any_scale(seed, n, scale, rule):
    random = np.random.default_rng(seed)
    A, B, best = made.definite(random, n, 20), random.normal(size=(4, n)), random.normal(size=n)

    def f(x):
        return scale * ((x - best) @ A @ (x - best) + np.cosh(B @ (x - best)).sum())

    run = bl.solve(bl.Unconstrained(f, 3 * random.normal(size=n)), rule=rule, blocks=min(n, 3))
    assert run.status == "converged"
    assert run.x == approx(best, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"rule": "lsh"},
        {"rule": "fletcher-reeves"},
        {"rule": "polak-ribiere"},
        {"gradient": "given"},
        {"stopping": "optimality"},
        {"first_step": "model"},
        {"adaptive": True},
        {"slope_tol": 0.5},
        {"difference_step": 1e-4},
        {"restart_limit": 10},
        {"tol": 1e-2},
        {"grain": 1},
    ],
    ids=str,
)
def test_each_option_changes_the_run(change):
    def work(**options):
        given = {"as_published": True, "blocks": 2, "max_iterations": 200} | options
        return bl.solve(bl.example("wood", size=4), **given).details["evaluations"]

    assert work(**change) != work()


@pytest.mark.slow
def test_our_restarts_and_units_pay():
    powell = bl.example("powell", size=8)
    assert 3 * bl.solve(powell).iterations < bl.solve(powell, adaptive=False).iterations
    weights = np.geomspace(1, 1e6, 100)
    uneven = bl.Unconstrained(
        lambda x: weights @ (x - 1) ** 2, np.zeros(100), lambda x: 2 * weights * (x - 1)
    )
    scaled, plain = bl.solve(uneven), bl.solve(uneven, scaling=False)
    assert scaled.x == approx(1, abs=1e-7)
    assert 3 * scaled.iterations < plain.iterations
