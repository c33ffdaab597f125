import numpy as np
import pytest
from oracle import small_staircase

import blockpar_lab as bl

PROBLEM = small_staircase()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"blocks": 33}, "more blocks than rows: the problem has 32 rows"),
        ({"blocks": 0}, "blocks must be a whole number"),
        ({"blocks": 2.5}, "blocks must be a whole number"),
        ({"blocks": 2, "workers": 3}, "workers=3 is more than blocks=2"),
        ({"omega": 0}, r"omega \(ω\) must be positive"),
        ({"omega": -1}, r"omega \(ω\) must be positive"),
        ({"omega": np.nan}, r"omega \(ω\) must be a finite number"),
        ({"omega": "1"}, r"omega \(ω\) must be a finite number"),
        ({"omgea": 1}, "Unknown block-cg option 'omgea'. Did you mean 'omega'"),
        ({"tol": 0}, "tol must be positive"),
        ({"time_limit": -1}, "time_limit must be positive"),
        ({"method": "blockcg"}, "Did you mean 'block-cg'"),
        ({"on": "cloud"}, "Unknown place to run"),
        ({"callback": 3}, "callback must be a function"),
        ({"as_published": "no"}, "as_published must be True or False"),
        ({"partition": "metis"}, "Unknown partition"),
        ({"protocol": "serial", "workers": 2}, "runs on one node"),
        ({"accelerate": True, "line_search": False}, "accelerate needs line_search"),
        ({"accelerate": True, "protocol": "asynchronous"}, "not asynchronous"),
        ({"staleness": 2}, "staleness applies only"),
    ],
)
def test_a_bad_option_names_its_cause(options, words):
    with pytest.raises(ValueError, match=words):
        bl.solve(PROBLEM, **options)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (bl.SeparableQP([1, 0], [1, 1], [[1, 1]], [1]), r"to be positive, but d\[1\] = 0"),
        (bl.SeparableQP([-2], [1], [[1]], [1], column_names=["x"]), r"= -2 \(variable 'x'\)"),
        (bl.SeparableQP([1], [1], [[1]], [1], sense="max"), "negative, to maximise"),
        (bl.LinearProgram([1], [[1]], [1]), "this is a linear program"),
        ("QP12", "A problem is needed here, not a str"),
    ],
)
def test_a_problem_that_does_not_suit_is_refused(problem, words):
    with pytest.raises(ValueError, match=words):
        bl.solve(problem, "block-cg")


def test_without_a_method_the_message_says_which_was_chosen():
    run = bl.solve(PROBLEM, on=bl.Simulator())
    assert (run.method, run.options["blocks"], run.trace.nodes) == ("block-cg", 4, 5)
    assert "block-cg was chosen" in run.message


def test_a_qp_is_split_only_if_the_call_says_how_or_where():
    run = bl.solve(PROBLEM, tol=1e-9)
    assert (run.method, run.status, run.trace.nodes) == ("sor", "converged", 1)
    assert "sor was chosen" in run.message and "give blocks=" in run.message
    for wish in ({"blocks": 4}, {"workers": 4}, {"as_published": True}):
        split = bl.solve(PROBLEM, **wish)
        assert (split.method, split.trace.nodes) == ("block-cg", 5)


def test_the_callback_sees_the_history_and_can_stop_the_run():
    seen = []
    run = bl.solve(PROBLEM, callback=lambda step: seen.append(step) or step.number == 2)
    assert (run.status, run.iterations) == ("interrupted", 2)
    assert seen == list(run.history)
    assert run.history.number.tolist() == [0, 1, 2]
    assert np.array_equal(run.x, bl.solve(PROBLEM, max_iterations=2).x)


def test_limits_return_the_run_so_far():
    run = bl.solve(PROBLEM, max_iterations=3)
    assert (run.status, run.iterations) == ("limit", 3)
    assert run.objective == pytest.approx(run.history[-1].objective)
    endless = {"omega": 1e-6, "as_published": True, "max_iterations": 10**9}
    run = bl.solve(PROBLEM, time_limit=0.05, **endless)
    assert (run.status, run.message[:14]) == ("limit", "The time limit")


def test_an_unreachable_tolerance_is_never_called_converged():
    run = bl.solve(PROBLEM, tol=1e-30)
    assert run.status == "stalled"
    assert 0 < run.residual < 1e-12


def test_the_residual_is_the_problems_own_check():
    run = bl.solve(PROBLEM)
    check = PROBLEM.optimality(run.x, run.multipliers, run.bound_multipliers)
    assert run.residual == check.residual <= 1e-8


def test_the_message_names_the_papers_rule():
    run = bl.solve(PROBLEM, as_published=True)
    r, z = PROBLEM.A @ run.x - PROBLEM.b, run.multipliers
    assert "the paper's stopping rule" in run.message
    assert run.residual == pytest.approx(np.where(z > 0, abs(r), r).max() / PROBLEM.b.max())


def test_a_problem_without_rows_is_solved():
    free = bl.solve(bl.SeparableQP([2, 4], [-2, 8], [], []))
    boxed = bl.solve(bl.SeparableQP([2, 4], [-2, 8], [], [], bounds=(0, 5)))
    assert (free.status, free.x.tolist()) == ("converged", [1, -2])
    assert boxed.status == "converged"
    assert boxed.x == pytest.approx([1, 0])
    assert boxed.bound_multipliers == pytest.approx([0, -8])


@pytest.mark.parametrize("machine", ["cm5", bl.Machine.named("cm5")])
def test_a_machine_in_place_of_a_simulator_is_explained(machine):
    with pytest.raises(ValueError, match=r"Pass on=Simulator\("):
        bl.solve(bl.staircase(2, 3, 9), on=machine)


def test_a_run_as_start_leaves_the_choice_of_method_alone_and_a_point_asks_for_newton():
    problem = bl.staircase(2, 4, 12)
    cold = bl.solve(problem)
    warm = bl.solve(problem, start=cold)
    assert (warm.method, warm.trace.nodes, warm.iterations) == (cold.method, 1, 0)
    for options in ({"start": 1.0}, {"start": cold.x}, {"start": cold.x, "blocks": 2}):
        assert bl.solve(problem, **options).method == "newton"
