"""Mangasarian and De Leone (1986) report no experiments, so each of their results gets one here.

Which ω a study tries next depends on its earlier runs, so these studies make their own runs.
"""

from blockpar_lab._summary import count
from blockpar_lab.experiments.papers.findings import VERDICT_RULE
from blockpar_lab.experiments.papers.harness import Paper
from blockpar_lab.experiments.papers.sor import (
    convergence,
    large,
    least_norm,
    ranges,
    rate,
    remarks,
)
from blockpar_lab.experiments.papers.sor.runs import ACCURACY, MAX_ITERATIONS, Results


def _method(results: Results) -> str:
    return (
        "The paper has no experiments. We test its theorems and remarks on problems of our own, "
        f"with {count(len(results.seeds), 'seed')} of each, and with the algorithms as published. "
        f"A run on an LCP has failed unless, within {MAX_ITERATIONS:,} iterations, "
        f"‖min(z, Mz + q)‖∞ falls to {ACCURACY:g} ‖q‖∞; that test and all reference answers are "
        "computed without sor. Iterations are counted up to sor's own stop. A case holds if it "
        f"does for every seed. {VERDICT_RULE} Such tests could refute a theorem, but cannot prove "
        "one."
    )


STUDIES = (
    convergence.theorem_2_1,
    ranges.remark_2_2,
    convergence.theorem_2_2,
    convergence.line_search,
    ranges.theorem_3_5,
    remarks.remark_3_2,
    remarks.remark_3_3,
    remarks.remark_3_7,
    least_norm.threshold,
    least_norm.residual,
    rate.theorem_4_2,
    large.cited_size,
)
TITLE = "Mangasarian and De Leone (1986): parallel successive overrelaxation"
PAPER = Paper("sor", TITLE, _method, STUDIES)
