"""Whether PLSA is less sensitive to rounding than PLSH. The paper has no test, so we make two."""

from statistics import geometric_mean

import numpy as np

from blockpar_lab.experiments.papers.findings import Claim, Findings, Table
from blockpar_lab.experiments.papers.liu_storey import runs
from blockpar_lab.experiments.papers.liu_storey.published import ALGORITHMS, PLSH, numbered
from blockpar_lab.experiments.papers.liu_storey.runs import MAX_ITERATIONS, LiuStoreyCase, Results
from blockpar_lab.experiments.papers.values import above, average, below, quotient, text
from blockpar_lab.problems.functions import STEP

NUDGED = STEP * (1 + 1e-6)  # new rounding errors, with all but the same truncation error
LESS = 2  # the factor by which a disturbance must be smaller, to count as less


def _shift(results: Results, case: LiuStoreyCase) -> float | None:
    """Return how far new rounding errors shift x, relative to its move from the start."""
    usual, nudged = results[case].move, results[case._replace(step=NUDGED)].move
    if usual is None or nudged is None:
        return None
    return max(float(np.linalg.norm(nudged - usual) / np.linalg.norm(usual)), np.finfo(float).eps)


def _iterates(results: Results) -> Findings:
    timed = [case for n in results.scope.sizes for case in results.scope.timed(PLSH, n)]
    ratios, rows = {}, []
    for problem in results.scope.problems:
        cases = [case for case in timed if case.problem == problem]
        lsa = average((_shift(results, case.with_plsa) for case in cases), geometric_mean)
        lsh = average((_shift(results, case) for case in cases), geometric_mean)
        ratios[numbered([problem])] = quotient(lsh, lsa)
        rows.append((numbered([problem]), text(lsa, ".0e"), text(lsh, ".0e")))
    yield Claim(
        "Rounding disturbs PLSA's iterates less than PLSH's (Section 5; we ask for half).",
        above(ratios, LESS),
        f"The reverse holds in {sum(below(ratios, 1 / LESS).values())}. This test and the next "
        "favour PLSH: to curb rounding, we give the entries of its Hessian the wider step δ^0.75.",
    )
    yield Table(
        f"How far rounding alone shifts x after {runs.OPENING} iterations",
        ("", *ALGORITHMS),
        rows,
        "The difference step δ is changed by a millionth, which renews the rounding errors and "
        "little else. The shift is relative to ‖x − x₀‖, and is a geometric mean over the sizes "
        "at which both algorithms are timed.",
    )


def _slowdown(results: Results, algorithm: str, step: float) -> tuple[float | None, str]:
    """Return the factor by which a smaller step multiplies the iterations, and that in words."""
    ratios, failed = [], []
    for problem in results.scope.problems:
        usual = LiuStoreyCase(problem, results.scope.rounding_size, algorithm)
        iterations = results[usual._replace(step=step)].iterations
        ratios.append(quotient(iterations or MAX_ITERATIONS, results[usual].iterations))
        failed += [problem] if iterations is None else []
    factor = average(ratios, geometric_mean)
    ending = f" (it fails on {numbered(failed)})" if failed else ""
    return factor, f"{text(factor)} for {algorithm}{ending}"


def _small_steps(results: Results) -> Findings:
    ratios, facts = {}, []
    for step in results.scope.steps:
        (lsa, of_lsa), (lsh, of_lsh) = (_slowdown(results, name, step) for name in ALGORITHMS)
        ratios[f"δ = {step:g}"] = quotient(lsh, lsa)
        facts.append(f"at δ = {step:g}, {of_lsa} and {of_lsh}")
    yield Claim(
        "More rounding, from too small a δ, slows PLSA less than PLSH (our reading of Section 5).",
        above(ratios, 1),
        f"Iterations at n = {results.scope.rounding_size} over those with δ = {STEP:g}, as a "
        f"geometric mean in which a failure counts as {MAX_ITERATIONS:,}: {'; '.join(facts)}. "
        "These counts are erratic, so this is weak evidence.",
        erratic=[name for name, ratio in ratios.items() if ratio],
    )


STUDIES = _iterates, _small_steps
