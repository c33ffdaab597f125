"""The paper's experiments. Its figures are repeated here, to check the library's copy."""

import pytest
from commands import ROOT

import blockpar_lab as bl
from blockpar_lab.cli import reproduction_text
from blockpar_lab.experiments.papers import reproduce
from blockpar_lab.experiments.papers.block_cg import claims, runs
from blockpar_lab.experiments.papers.block_cg.fit import fit_cm5
from blockpar_lab.experiments.papers.block_cg.runs import Case, Outcome, efficiency, measure
from blockpar_lab.experiments.papers.findings import Claim, Pair, Reproduction, Table

pytestmark = pytest.mark.slow

QP17 = {2: 91.69, 4: 53.81, 8: 37.57, 16: 46.66}


def test_table_2_with_the_fixed_tolerance():
    (ours,) = measure([Case("QP12", 8, inner="fixed")], seeds=5).values()
    assert (ours.converged, ours.major, ours.inner) == pytest.approx((1, 27.2, 2350), rel=0.2)


def test_with_the_fixed_tolerance_omega_1_is_best_and_1_4_fails():
    cases = [Case("QP12", 8, omega, "fixed") for omega in (0.8, 0.9, 1.0, 1.1, 1.2, 1.4)]
    *others, bold = measure(cases, seeds=2).items()
    assert min(others, key=lambda pair: pair[1].time)[0].omega == 1
    assert bold[1].converged == 0


def test_table_3_and_what_sparse_messages_do_to_it():
    cases = [Case("QP17", workers, sparse_messages=on) for on in (False, True) for workers in QP17]
    results = measure(cases, seeds=5)
    times = [results[case].time for case in cases]
    assert times[:4] == pytest.approx(list(QP17.values()), rel=0.15)
    assert times[3] > times[2]
    assert times[7] < times[6] < times[2]


def test_the_cm5_is_the_stated_fit():
    fitted, ours = fit_cm5(), bl.Machine.named("cm5")
    assert (ours.speed, ours.bandwidth) == pytest.approx((fitted.speed, fitted.bandwidth), rel=0.02)


def test_efficiency_counts_the_master_and_needs_every_seed_to_converge():
    def took(seconds, converged=1.0):
        return Outcome(converged, 1, 1, seconds, 0, 0, 0)

    results = {Case("QP", 1): took(12), Case("QP", 2): took(8), Case("QP", 4): took(1, 0.8)}
    assert [efficiency(results, Case("QP", workers)) for workers in (2, 4)] == [0.5, None]


def test_verdicts_follow_the_cases():
    found = [
        Claim("", dict(zip("ab", holds, strict=True)), "") for holds in ((1, 1), (1, 0), (0, 0))
    ]
    assert [claim.verdict for claim in found] == ["reproduced", "partly", "not reproduced"]
    assert found[1].reasons == "Holds in 1 of 2 cases; not in: b."


@pytest.mark.parametrize("converged", [0.0, 1.0])
def test_no_claim_about_a_gain_holds_on_runs_that_are_all_alike(converged):
    alike = dict.fromkeys(runs.all_cases(), Outcome(converged, 5, 5, 5, 1, 1, 3))
    held = [claim.statement for claim in claims.all_claims(alike) if claim.verdict == "reproduced"]
    assert all(("adds few" if converged else "fail at") in statement for statement in held)
    assert held


def test_the_page_keeps_text_as_text():
    table = Table("<b>", ("a<",), [("<i>", Pair(1.5, None))])
    page = reproduction_text.as_html(Reproduction("<script>", "&", [table], [], []))
    assert "&lt;script&gt;" in page
    assert "<th>&lt;i&gt;</th><td>1.5 | failed</td>" in page


@pytest.mark.full
@pytest.mark.timeout(1800)
def test_the_verdicts_in_the_docs():
    manual = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    for claim in reproduce("block-cg").claims:
        assert f"| {claim.statement} | {claim.verdict} |" in manual
