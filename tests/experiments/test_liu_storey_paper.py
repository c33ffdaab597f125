"""The Liu–Storey paper: a small study runs, and each verdict follows the runs behind it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx
from reproductions import assert_documented, claim_about, documented_verdicts, made_up

import blockpar_lab as bl
from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import reproduce
from blockpar_lab.experiments.papers.findings import Pair
from blockpar_lab.experiments.papers.harness import Measurements
from blockpar_lab.experiments.papers.liu_storey import (
    EVERYDAY,
    LONG,
    PAPER,
    rounding,
    runs,
    solutions,
    times,
)
from blockpar_lab.experiments.papers.liu_storey.published import FALLING, PLSA, PLSH, TABLE_1
from blockpar_lab.experiments.papers.liu_storey.rounding import NUDGED
from blockpar_lab.experiments.papers.liu_storey.runs import (
    LiuStoreyCase,
    LiuStoreyOutcome,
    LiuStoreyScope,
    measure,
)
from blockpar_lab.plots.studies.chart import plot_panel

pytestmark = pytest.mark.slow

PROBLEMS = ("beale", "penalty-2")
SMALL = LiuStoreyScope(
    PROBLEMS, (28, 32), (56, 64), (1, 2, 4), 2, ("beale",), ("penalty-2",), 8, (1e-7,)
)


def plain_verdict(claim):
    """The verdict on the runs as they came out, with no allowance for rounding."""
    return replace(claim, erratic=()).verdict


def as_the_paper_says(case):
    """Made-up figures, in which every claim holds."""
    lsh = case.algorithm == PLSH
    iterations, restarts, _ = TABLE_1.get((case.algorithm, *case[:2]), (10, 0, 0))
    iterations *= 2 if lsh and case.step in EVERYDAY.steps else 1
    working = min(case.nodes, 8) if case.size == 128 else case.nodes
    seconds = case.size * (100 if lsh else 1) * (1 / working + 1 / case.size)
    seconds /= 2 if lsh and case.problem in FALLING and case.size == 1000 else 1
    shift = (1e-3 if lsh else 1e-6) if case.step == NUDGED else 0
    return LiuStoreyOutcome(iterations, restarts, seconds, (100, 101), None, np.array([1 + shift]))


def judged(where=lambda case: False, scope=EVERYDAY, **changes):
    def outcome(case):
        return as_the_paper_says(case)._replace(**changes if where(case) else {})

    return made_up(PAPER, outcome, scope)


def test_a_small_study_gives_every_table_and_reports_its_progress():
    told = []
    found = PAPER.reproduce(SMALL, 1, lambda *step: told.append(step))
    assert told == [(done, len(told)) for done in range(1, len(told) + 1)]
    assert "failed" not in str(found.tables)
    for words in ("PLSA always", "PLSH always", "Pairing"):
        assert claim_about(found, words).verdict == "reproduced"
    options = {"as_published": True, "blocks": 4, "on": bl.Simulator("shared-memory")}
    run = bl.solve(bl.example("beale", size=56), "liu-storey", **options)
    counts = Pair(7, run.iterations), Pair(0, run.details["restarts"])
    assert found.tables[0].rows[0][2:] == (*counts, Pair(0.13, approx(run.time, rel=0.01)))
    assert found.tables[1].rows[-1][2:] == ("15 | not run", "7 | not run", "21.88 | not run")
    assert "seconds: measured | modelled" in reproduction_text.as_text(found)
    paired, consecutive = found.figures[1].panels
    assert paired.trace.duration < consecutive.trace.duration == paired.seconds


def test_the_opening_of_a_run_is_the_same_on_any_number_of_nodes():
    for algorithm in (PLSA, PLSH):
        one, many = (
            measure(LiuStoreyCase("wood", 128, algorithm, p, opening=True)) for p in (1, 16)
        )
        assert one.iterations == many.iterations == runs.OPENING
        assert np.array_equal(one.move, many.move)


def test_only_the_grain_keeps_the_smallest_size_from_gaining_past_8_nodes():
    def gain(grain):
        few, many = (measure(LiuStoreyCase("beale", 128, PLSH, p, True, grain)) for p in (8, 16))
        return few.seconds / many.seconds

    assert gain(14) < 1 and gain(1) > 1.5


def test_the_studies_reach_the_sizes_of_table_1():
    def rows(scope):
        whole = (case for case in PAPER.plan(scope, 1) if case.nodes == 16 and not case.opening)
        return {(case.algorithm, case.problem, case.size) for case in whole}

    assert {row for row in TABLE_1 if row[0] == PLSA} < rows(EVERYDAY) < rows(LONG) < set(TABLE_1)


@pytest.mark.parametrize("scope", [EVERYDAY, LONG])
def test_every_claim_can_hold(scope):
    assert set(map(plain_verdict, judged(scope=scope).claims)) == {"reproduced"}


@pytest.mark.parametrize(
    ("words", "where", "changes", "wanted"),
    [
        ("PLSA always", lambda c: c.problem == "wood", {"iterations": None}, "partly"),
        ("PLSH always", lambda c: c.size == 128, {"iterations": None}, "partly"),
        ("counts of PLSA", lambda c: c.problem == "beale", {"iterations": 13}, "partly"),
        ("counts of PLSH", lambda c: c.algorithm == PLSH, {"iterations": 99}, "not reproduced"),
        ("restarts", lambda c: c.problem == "wood", {"restarts": 3}, "partly"),
        ("suit every", lambda c: c[1:3] == (128, PLSA), {"iterations": 26}, "partly"),
        ("far faster", lambda c: c.algorithm == PLSH, {"seconds": 500}, "not reproduced"),
        ("even where", lambda c: c.algorithm == PLSH, {"seconds": 1}, "not reproduced"),
        ("even where", lambda c: c.algorithm == PLSA, {"iterations": 1}, "not reproduced"),
        ("generally rises", lambda c: c[1:3] == (1000, PLSA), {"seconds": 1}, "partly"),
        ("PLSH takes less", lambda c: c.size == 1000, {"seconds": 1e6}, "not reproduced"),
        ("never takes less", lambda c: c[:2] == ("wood", 1000), {"seconds": 1}, "partly"),
        ("number of nodes", lambda c: c[1:4] == (256, PLSA, 12), {"seconds": 1}, "partly"),
        ("speedup rises with n", lambda c: c[1:4] == (256, PLSA, 16), {"seconds": 1}, "partly"),
        ("almost linear", lambda c: c[1:4] == (800, PLSA, 16), {"seconds": 64}, "partly"),
        ("nothing is gained", lambda c: c.nodes == 12, {"seconds": 1}, "not reproduced"),
        ("on all problems", lambda c: c[:4] == ("wood", 256, PLSA, 4), {"seconds": 99}, "partly"),
        ("Pairing", lambda c: c.rows == "paired", {"evaluations": (100, 106)}, "not reproduced"),
        ("disturbs", lambda c: c.problem == "wood", {"move": np.ones(1)}, "partly"),
        (
            "too small",
            lambda c: c.algorithm == PLSA and c.step == 1e-8,
            LiuStoreyOutcome()._asdict(),
            "partly",
        ),
    ],
)
def test_each_verdict_can_turn(words, where, changes, wanted):
    assert plain_verdict(claim_about(judged(where, **changes), words)) == wanted


@pytest.mark.parametrize(
    ("words", "erratic", "steady", "changes"),
    [
        ("counts of PLSH", ("penalty-2", 1000, PLSH), ("beale", 1000, PLSH), {"iterations": 99}),
        ("suit every", ("wood", 128, PLSA), ("beale", 128, PLSA), {"iterations": 99}),
        ("never takes less", ("wood", 1000, PLSA), ("beale", 1000, PLSA), {"seconds": 1}),
    ],
)
def test_only_a_steady_or_failed_run_settles_a_claim(words, erratic, steady, changes):
    def verdict(run, **changes):
        return claim_about(judged(lambda case: case[:3] == run, **changes), words).verdict

    assert verdict(erratic) == verdict(erratic, **changes) == "depends on rounding"
    assert (
        verdict(steady, **changes) == verdict(erratic, **LiuStoreyOutcome()._asdict()) == "partly"
    )


def test_the_manual_names_the_claims_that_depend_on_rounding():
    # As in the real runs, PLSA's count misses Table 1 on a problem that rounding does not sway.
    found = judged(lambda case: case[:3] == ("beale", 1000, PLSA), iterations=7)
    ours = [(claim.statement, claim.verdict) for claim in found.claims]
    documented = documented_verdicts("liu-storey")
    unsettled = [row for row in documented if row[1] == "depends on rounding"]
    assert [row for row in ours if row[1] == "depends on rounding"] == unsettled


@pytest.mark.full
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("words", "study", "problems"),
    [
        ("counts of PLSH", solutions._iterations, ("penalty-2",)),
        ("suit every", solutions._suitable, ("wood",)),
        ("never takes less", times._with_size, ("powell",)),
        ("too small", rounding._small_steps, EVERYDAY.problems),
    ],
)
def test_rounding_alone_turns_the_claims_that_are_said_to_depend_on_it(words, study, problems):
    """Changing δ by a few millionths renews the rounding errors, as another processor would."""

    def nudged(millionths, case):
        return measure(case._replace(step=case.step * (1 + 1e-6 * millionths)))

    scope, seen = EVERYDAY._replace(problems=problems, nodes=(1,)), set()
    for millionths in range(400):
        results = Measurements(partial(nudged, millionths), scope, 1)
        (claim,) = (claim for claim in study(results) if words in claim.statement)
        assert claim.verdict == "depends on rounding"
        seen.add(plain_verdict(claim))
        if len(seen) > 1:
            break
    assert len(seen) > 1


def test_the_plateau_is_put_down_to_the_grain_only_if_it_goes_with_the_grain():
    gone = judged(lambda case: case.grain == 1 and case.nodes == 16, seconds=1)
    assert "not from the machine" in claim_about(gone, "nothing is gained").evidence
    assert "not from the machine" not in claim_about(judged(), "nothing is gained").evidence


def test_the_exceptions_in_the_papers_own_table_are_named():
    assert "on problems 3 and 10" in claim_about(judged(), "never takes less").evidence


def test_a_figure_has_a_curve_for_each_size_and_no_published_points():
    (axes,) = plot_panel(judged().figures[0].panels[0]).axes
    names = {line.get_gid().split(" (")[0] for line in axes.lines}
    assert names == {"n = 128", "n = 256", "n = 800", "n = 1000", "bound"}


def test_failed_runs_support_no_claim():
    found = judged(lambda case: True, **LiuStoreyOutcome()._asdict())
    assert {claim.verdict for claim in found.claims} == {"not reproduced"}
    assert "failed" in reproduction_text.as_text(found)


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_ITERATIONS", 1), ("ACCURACY", 1e-30), ("PAPER_TOL", 1e-30)]
)
def test_a_run_fails_if_it_is_cut_short_or_its_answer_is_off(monkeypatch, limit, value):
    case = LiuStoreyCase("powell", 8, PLSA)
    assert measure(case).iterations > 1
    monkeypatch.setattr(runs, limit, value)
    assert measure(case) == LiuStoreyOutcome()


def test_the_least_values_are_the_known_ones():
    names = "brown", "generalized-tridiagonal", "penalty-1", "penalty-2", "wood"
    found = [runs.least_value(bl.example(name, size=800)) for name in names]
    assert found == approx([0.00799, 1, 0.0077196, 209.935, 0], rel=2e-4)


@pytest.mark.full
@pytest.mark.timeout(1800)
def test_the_verdicts_in_the_docs():
    assert_documented("liu-storey", reproduce("liu-storey"))
