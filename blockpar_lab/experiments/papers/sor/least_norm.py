"""Section 4 for a fixed ε: the threshold ε̄, and the residual (24)."""

from statistics import geometric_mean

import numpy as np

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, spread
from blockpar_lab.experiments.papers.sor.exact_lp import ExactLP
from blockpar_lab.experiments.papers.sor.runs import ACCURACY, run_sor
from blockpar_lab.experiments.papers.sor.specimens import small_lp
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.sor.least_norm import paper_residual

SHARES = (0.2, 0.5, 0.8, 0.99, 1.01, 1.25, 2.0, 5.0)  # of ε̄
DISTANCE = "‖x − x̄‖ / ‖x̄‖"
LPS = "6 constraints, 24 variables"


def threshold(seeds: range) -> Findings:
    lps = [ExactLP(small_lp(seed)) for seed in seeds]
    distances = {share: [_distance_at(lp, share) for lp in lps] for share in SHARES}
    cases = {
        f"{share:g} ε̄": all((distance <= ACCURACY) == (share < 1) for distance in own)
        for share, own in distances.items()
    }
    below, above = max(distances[0.99]), min(distances[1.01])
    claim = Claim(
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
        {"solution of (20)": {share: geometric_mean(own) for share, own in distances.items()}},
        marks={"ε̄, from linprog": 1.0},
    )
    return Findings([claim], figures=[Figure("ByRows (20): the threshold", [chart])])


def _distance_at(lp: ExactLP, share: float) -> float:
    run = run_sor(lp.problem.perturbed(share * lp.threshold), omega=1.0)
    return max(lp.distance(run.x), np.finfo(float).eps)


def residual(seeds: range) -> Findings:
    found = [_residuals(ExactLP(small_lp(seed)), seed) for seed in seeds]
    values = {point: [own[point] for own in found] for point in found[0]}
    exact = values.pop("the solution")
    cases = {"the solution": max(exact) <= 1}
    cases |= {point: min(own) > 1 for point, own in values.items()}
    claim = Claim(
        "The residual (24) is zero just at the solution of (23) (Definition 4.1).",
        cases,
        f"In units of what rounding can leave, it is at most {max(exact):.2f} at the solution, and "
        f"at least {min(map(min, values.values())):,.0f} at {len(values)} kinds of wrong point.",
    )
    return Findings([claim])


def _residuals(lp: ExactLP, seed: int) -> dict[str, float]:
    """In units of rounding. The wrong points are chosen so that some terms of (24) vanish."""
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
