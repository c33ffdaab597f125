"""Section 4 for a fixed ε: the threshold ε̄, and the residual (24)."""

from statistics import geometric_mean

import numpy as np

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings
from blockpar_lab.experiments.papers.sor.exact_lp import ExactLP
from blockpar_lab.experiments.papers.sor.runs import ACCURACY, Results, run_sor
from blockpar_lab.experiments.papers.sor.specimens import small_lp
from blockpar_lab.experiments.papers.values import spread
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.sor.least_norm import paper_residual

FACTORS = (0.2, 0.5, 0.8, 0.99, 1.01, 1.25, 2.0, 5.0)  # of ε̄
DISTANCE = "‖x − x̄‖ / ‖x̄‖"
LPS = "6 constraints, 24 variables"


def threshold(results: Results) -> Findings:
    lps = [ExactLP(small_lp(seed)) for seed in results.seeds]
    distances = {factor: [_distance_at(lp, factor) for lp in lps] for factor in FACTORS}
    cases = {
        f"{factor:g} ε̄": all((distance <= ACCURACY) == (factor < 1) for distance in row)
        for factor, row in distances.items()
    }
    below, above = max(distances[0.99]), min(distances[1.01])
    yield Claim(
        "Up to a threshold ε̄, the QP (20) gives the LP's solution of least norm (Section 4).",
        cases,
        f"By linprog, ε̄ is {spread((lp.threshold for lp in lps), '.2g')}. At 1% below it, x is "
        f"off by at most {below:.0e}; at 1% above, by at least {above:.0e}.",
    )
    chart = Chart(
        f"Across ε̄ the error goes from {geometric_mean(distances[0.99]):.0e} "
        f"to {geometric_mean(distances[1.01]):.0e}",
        f"Serial SOR on (20); {LPS}; geometric means. The floor is sor's tolerance.",
        "ε / ε̄",
        DISTANCE,
        {"solution of (20)": {factor: geometric_mean(distances[factor]) for factor in FACTORS}},
        marks={"ε̄, from linprog": 1.0},
    )
    yield Figure("Problem (20): the threshold", [chart])


def _distance_at(lp: ExactLP, factor: float) -> float:
    run = run_sor(lp.problem.perturbed(factor * lp.threshold), omega=1.0)
    return max(lp.distance(run.x), np.finfo(float).eps)


def residual(results: Results) -> Findings:
    found = [_residuals(ExactLP(small_lp(seed)), seed) for seed in results.seeds]
    values = {point: [by_point[point] for by_point in found] for point in found[0]}
    exact = values.pop("the solution")
    cases = {"the solution": max(exact) <= 1}
    cases |= {point: min(residuals) > 1 for point, residuals in values.items()}
    yield Claim(
        "The residual (24) is zero just at the solution of (23) (Definition 4.1).",
        cases,
        f"In units of what rounding can leave, it is at most {max(exact):.2f} at the solution, and "
        f"at least {min(map(min, values.values())):,.0f} at {len(values)} kinds of wrong point.",
    )


def _residuals(lp: ExactLP, seed: int) -> dict[str, float]:
    """Return (24) in units of rounding, at the solution and at points where some terms vanish."""
    epsilon = lp.threshold / 2
    z = lp.multipliers(epsilon)
    noise = np.random.default_rng(seed).random(z.size)
    points = {
        "the solution": z,
        "z = 0, which has no gap": 0 * z,
        "the solution for another ε": lp.multipliers(epsilon / 2),
        "a feasible x with a gap": lp.multipliers(epsilon, margin=1e-3),
        "a miss by a millionth": z * (1 + 1e-6 * noise),
    }
    form = DualForm(lp.problem.perturbed(epsilon))
    unit = lp.rounding(z, epsilon)
    return {
        name: paper_residual(form, lp.primal(z, epsilon), z) / unit for name, z in points.items()
    }
