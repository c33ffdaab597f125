"""The harness of the reproductions, on a made-up paper, and the manual's tables of verdicts."""

from collections import Counter
from itertools import product
from typing import NamedTuple

import pytest
from reproductions import MANUAL, VERDICTS, documented_verdicts, made_up

from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import PAPERS
from blockpar_lab.experiments.papers.findings import Claim, Figure, Pair, Reproduction, Table
from blockpar_lab.experiments.papers.harness import Paper
from blockpar_lab.experiments.papers.values import above


class ToyCase(NamedTuple):
    nodes: int
    seed: int = 0


class ToyOutcome(NamedTuple):
    seconds: float | None = None


def speedups(results):
    gains = {f"{p} nodes": results.ratio(ToyCase(1), ToyCase(p)) for p in results.scope}
    yield Claim("More nodes are faster.", above(gains, 1), str(list(gains.values())))
    yield from (Claim("Untested.", {}, ""), Table("Empty", (), []), Figure("Empty", []))


def toy(measure, **more):
    return Paper("toy", "", lambda results: "", [speedups], None, measure, ToyOutcome(), **more)


def test_each_case_is_run_once_in_order_and_a_mean_needs_every_seed():
    made = []

    def measure(case, checkpoint):
        made.append(case)
        return ToyOutcome(None if case == (4, 1) else 6 / case.nodes + 2 * case.seed)

    found = toy(measure).reproduce((4, 2), seeds=2)
    assert made == list(product((1, 2, 4), (0, 1)))
    assert [(claim.verdict, claim.evidence) for claim in found.claims] == [
        ("partly", "[None, 1.75]")
    ]
    assert found.tables == found.figures == []


def test_progress_counts_every_step_and_moves_during_a_long_run():
    told, during = [], []

    def measure(case, checkpoint):
        for _ in range(100):
            checkpoint()
        during.append(len(told))
        return ToyOutcome(1)

    toy(measure, weight=lambda case: case.nodes).reproduce((40,), 1, lambda *two: told.append(two))
    assert told == [(done, 42) for done in range(1, 43)]
    assert during[0] == 0 and 20 < during[1] < 41


def test_a_case_that_the_dry_run_misses_is_still_run():
    def study(results):
        if results[ToyCase(1)].seconds:
            yield Claim("", {"second": results[ToyCase(2)].seconds == 2}, "")

    found = made_up(toy(None), lambda case: ToyOutcome(case.nodes), None, studies=[study])
    assert found.claims[0].verdict == "reproduced"


def test_verdicts_follow_the_cases():
    found = [Claim("", {"a": a, "b": b}, "") for a, b in ((1, 1), (1, 0), (0, 0))]
    assert [claim.verdict for claim in found] == ["reproduced", "partly", "not reproduced"]
    assert found[1].reasons == "Holds in 1 of 2 cases; not in: b."


@pytest.mark.parametrize(("a", "b", "c"), list(product((False, True), repeat=3)))
def test_an_erratic_case_never_decides_a_verdict(a, b, c):
    claim = Claim("", {"a": a, "b": b, "c": c}, "", erratic=["c"])
    assert claim.verdict == ("depends on rounding" if a == b else "partly")


def test_the_longest_verdict_stands_apart_from_its_claim():
    claim = Claim("It holds.", {"a": True}, "", erratic=["a"])
    text = reproduction_text.as_text(Reproduction("", "", [], [], [claim]))
    assert "\ndepends on rounding  It holds.\n" in text


def test_the_page_keeps_text_as_text():
    table = Table("<b>", ("a<",), [("<i>", Pair(1.5, None))])
    page = reproduction_text.as_html(Reproduction("<script>", "&", [table], [], []))
    assert "&lt;script&gt;" in page
    assert "<th>&lt;i&gt;</th><td>1.5 | failed</td>" in page


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_gives_each_claim_one_verdict_and_counts_them(paper):
    manual, rows = MANUAL.read_text(encoding="utf-8"), documented_verdicts(paper)
    assert [statement for statement, _ in rows if manual.count(statement) != 1] == []
    tally = Counter(verdict for _, verdict in rows)
    counts = " | ".join(str(tally[verdict]) for verdict in VERDICTS)
    assert f"| [{paper}](#{paper}) | {len(rows)} | {counts} |" in manual
