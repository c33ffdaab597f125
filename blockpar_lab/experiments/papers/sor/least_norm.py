"""Section 4: the threshold ε̄, the residual (24), and the rate of Theorem 4.2."""

import math
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table, spread
from blockpar_lab.experiments.papers.sor.exact_lp import ExactLP
from blockpar_lab.experiments.papers.sor.runs import ACCURACY, run_sor
from blockpar_lab.experiments.papers.sor.specimens import small_lp
from blockpar_lab.methods.common.dual import DualForm
from blockpar_lab.methods.sor.least_norm import paper_residual
from blockpar_lab.methods.sor.referee import Stage

SHARES = (0.2, 0.5, 0.8, 0.99, 1.01, 1.25, 2.0, 5.0)  # of ε̄
SCHEDULES = ((0.8, 0.7), (0.5, 0.6), (0.5, 0.35), (0.25, 0.3))  # μ, ν
ZERO = 1e-5  # (24) is a square root, so rounding alone leaves about 1e-6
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
        "Up to a threshold ε̄, the QP (20) gives exactly the LP's solution of least norm.",
        cases,
        f"By linprog, ε̄ is {spread((lp.threshold for lp in lps), '.2g')}. At 1% below it, x is "
        f"off by at most {below:.0e}; at 1% above, by at least {above:.0e}.",
    )
    chart = Chart(
        f"Across ε̄ the error goes from {geometric_mean(distances[0.99]):.0e} "
        f"to {geometric_mean(distances[1.01]):.0e}",
        f"Serial SOR on (20); {LPS}; geometric means. Left of ε̄ only SOR's own tolerance remains.",
        "ε / ε̄",
        DISTANCE,
        {"solution of (20)": {share: geometric_mean(own) for share, own in distances.items()}},
        marks={"ε̄, from linprog": 1.0},
    )
    return Findings([claim], figures=[Figure("Problem (20): the threshold", [chart])])


def _distance_at(lp: ExactLP, share: float) -> float:
    run = run_sor(lp.problem.perturbed(share * lp.threshold), omega=1.0)
    return max(lp.distance(run.x), np.finfo(float).eps)


def residual(seeds: range) -> Findings:
    found = [_residuals(ExactLP(small_lp(seed)), seed) for seed in seeds]
    values = {point: [own[point] for own in found] for point in found[0]}
    exact = values.pop("the solution")
    cases = {"the solution": max(exact) <= ZERO}
    cases |= {point: min(own) > ZERO for point, own in values.items()}
    claim = Claim(
        "The residual (24) is zero just at the solution of (23).",
        cases,
        f"At the answer of nnls it is at most {max(exact):.0e}, the square root of rounding. At "
        f"the other points it is at least {min(map(min, values.values())):.0e}.",
    )
    return Findings([claim])


def _residuals(lp: ExactLP, seed: int) -> dict[str, float]:
    """The wrong points are chosen so that some terms of (24) vanish."""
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
    return {name: paper_residual(form, lp.primal(z, epsilon), z) for name, z in points.items()}


class Path(NamedTuple):
    """The stages of one run for as long as they meet (26), which sor drops near its tolerance."""

    distances: list[float]
    residuals: list[float]
    iterations: int

    @classmethod
    def of(cls, lp: ExactLP, mu: float, nu: float) -> "Path":
        options = {"epsilon": lp.threshold, "mu": mu, "nu": nu, "max_iterations": 20_000}
        stages: list[Stage] = []
        for stage in run_sor(lp.problem, blocks=2, **options).details["stages"]:
            if stages and stage.residual > nu * stages[-1].residual:
                break
            stages.append(stage)
        distances = [lp.distance(stage.x) for stage in stages]
        return cls(distances, [s.residual for s in stages], stages[-1].iterations if stages else 0)


def fitted_rate(values: list[float]) -> float | None:
    """The factor from one value to the next, by least squares. Fewer than three show no rate.

    Some δ fits (28) to any finite run, so only the slope can be tested.
    """
    if len(values) < 3 or min(values) <= 0:
        return None
    return math.exp(np.polyfit(range(len(values)), np.log(values), 1)[0])


def theorem_4_2(seeds: range) -> Findings:
    lps = [ExactLP(small_lp(seed)) for seed in seeds]
    cases, rows, curves, bounds = {}, [], {}, {}
    for mu, nu in SCHEDULES:
        name, promised = f"μ = {mu:g}, ν = {nu:g}", nu / math.sqrt(mu)
        paths = [Path.of(lp, mu, nu) for lp in lps]
        rates = [fitted_rate(path.distances) for path in paths]
        cases[name] = all(rate is not None and rate <= promised for rate in rates)
        reached = spread(fitted_rate(path.residuals) for path in paths)
        stages = spread((len(path.distances) for path in paths), "d")
        iterations = spread((path.iterations for path in paths), ",d")
        rows.append((name, f"{promised:.2f}", spread(rates), reached, stages, iterations))
        curves[name] = curve = {float(i): error for i, error in enumerate(paths[0].distances)}
        bounds[name] = {i: curve[0] * promised**i for i in curve}
    claim = Claim(
        "The error falls by the factor ν/√μ from one ε to the next (Theorem 4.2).",
        cases,
        f"Promised, and fitted: {'; '.join(f'{row[1]} and {row[2]}' for row in rows)}. The rate "
        "counts values of ε, and says nothing of the sweeps that each one takes.",
    )
    table = Table(
        "Theorem 4.2: the rate",
        ("schedule", "ν/√μ", "factor of the error", "of (24)", "values of ε", "iterations"),
        list(rows),
        f"{LPS}, 2 blocks, ω below (15), from ε = ε̄. sor tests (26) only now and then, so (24) "
        "falls faster than ν asks, which favours the theorem.",
    )
    chart = Chart(
        f"The error keeps to the rate (28) in {sum(cases.values())} of {len(cases)} schedules",
        f"Algorithm 3.1 in 2 blocks; {LPS}; seed 0. Each bound starts from the first error.",
        "stage i, with ε = ε̄ μⁱ",
        DISTANCE,
        curves,
        bounds=bounds,
        x_scale="linear",
    )
    return Findings([claim], [table], [Figure("Theorem 4.2: a falling ε", [chart])])
