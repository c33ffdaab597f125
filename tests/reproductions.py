"""What the tests of the five reproductions share: made-up runs, and the manual's verdicts."""

import re
from dataclasses import replace

from commands import ROOT

MANUAL = ROOT / "docs" / "reproduction.md"
VERDICTS = ("reproduced", "partly", "not reproduced", "depends on rounding")


def made_up(paper, outcome_of, scope, seeds=1, **changes):
    """Reproduce the paper with `outcome_of(case)` in place of each run."""
    paper = replace(paper, measure=lambda case, checkpoint: outcome_of(case), **changes)
    return paper.reproduce(scope, seeds)


def claim_about(found, words):
    (claim,) = (claim for claim in found.claims if words in claim.statement)
    return claim


def documented_verdicts(paper):
    """List (claim, verdict) for every row of the paper's section that gives a verdict."""
    text = MANUAL.read_text(encoding="utf-8")
    section = text.split(f"\n## {paper}\n")[1].split("\n## ")[0]
    return re.findall(rf"^\| ([^|]+) \| ({'|'.join(VERDICTS)}) \|", section, re.M)


def assert_documented(paper, found):
    """The paper's section has one row for each claim, with its verdict, and no other such row."""
    ours = [(claim.statement, claim.verdict) for claim in found.claims]
    assert ours == documented_verdicts(paper)
