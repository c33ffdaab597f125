"""Whether PLSA is less sensitive to rounding than PLSH. The paper has no test, so we make two."""

from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Findings,
    Table,
    above,
    figure,
    quotient,
    spread,
)
from blockpar_lab.experiments.papers.liu_storey.published import (
    ALGORITHMS,
    PLSA,
    PLSH,
    numbered,
)
from blockpar_lab.experiments.papers.liu_storey.runs import (
    MAX_ITERATIONS,
    OPENING,
    Case,
    Results,
    Scope,
    average,
)
from blockpar_lab.problems.functions import STEP

NUDGED = STEP * (1 + 1e-6)  # new rounding errors, with all but the same truncation error
LESS = 2


def _openings(scope: Scope, algorithm: str, problem: str) -> list[Case]:
    """At the sizes where both algorithms are timed."""
    both = (case for n in scope.sizes for case in scope.timed(PLSH, n))
    return [case._replace(algorithm=algorithm) for case in both if case.problem == problem]


def _whole(scope: Scope, algorithm: str, step: float) -> list[Case]:
    return [Case(name, scope.rounding_size, algorithm, step=step) for name in scope.problems]


def cases(scope: Scope) -> Iterator[Case]:
    for algorithm in ALGORITHMS:
        for name in scope.problems:
            for case in _openings(scope, algorithm, name):
                yield from (case, case._replace(step=NUDGED))
        for step in (STEP, *scope.steps):
            yield from _whole(scope, algorithm, step)


def _shift(results: Results, case: Case) -> float | None:
    usual, nudged = results[case].move, results[case._replace(step=NUDGED)].move
    if usual is None or nudged is None:
        return None
    return max(float(np.linalg.norm(nudged - usual) / np.linalg.norm(usual)), np.finfo(float).eps)


def _shifts(results: Results, scope: Scope, algorithm: str) -> dict[str, float | None]:
    series = {numbered([name]): _openings(scope, algorithm, name) for name in scope.problems}
    return {
        name: average((_shift(results, case) for case in group), geometric_mean)
        for name, group in series.items()
    }


def _iterates(results: Results, scope: Scope) -> Findings:
    lsa, lsh = (_shifts(results, scope, own) for own in ALGORITHMS)
    ratios = {name: quotient(lsh[name], lsa[name]) for name in lsa}
    reverse = above({name: quotient(1, ratio) for name, ratio in ratios.items()}, LESS)
    claim = Claim(
        "Rounding disturbs PLSA's iterates less than PLSH's (Section 5; we ask for half).",
        above(ratios, LESS),
        f"The reverse holds in {sum(reverse.values())}. This test and the next favour PLSH: to "
        "curb rounding, we give the entries of its Hessian the wider step δ^0.75.",
    )
    table = Table(
        f"How far rounding alone shifts x after {OPENING} iterations",
        ("", *ALGORITHMS),
        [(name, *(spread([own[name]], ".0e") for own in (lsa, lsh))) for name in lsa],
        "The difference step δ is changed by a millionth, which renews the rounding errors and "
        "little else. The shift is relative to ‖x − x₀‖, and is a geometric mean over the sizes "
        "at which both algorithms are timed.",
    )
    return Findings([claim], [table])


def _slowing(results: Results, scope: Scope, algorithm: str, step: float) -> float | None:
    """A run that fails with the smaller step counts as the limit on iterations."""
    ratios = (
        quotient(
            results[case].iterations or MAX_ITERATIONS, results[case._replace(step=STEP)].iterations
        )
        for case in _whole(scope, algorithm, step)
    )
    return average(ratios, geometric_mean)


def _too_small(results: Results, scope: Scope) -> Claim:
    def told(algorithm: str, step: float) -> str:
        whole = _whole(scope, algorithm, step)
        failed = [case.problem for case in whole if results[case].iterations is None]
        ending = f" (it fails on {numbered(failed)})" if failed else ""
        return f"{figure(_slowing(results, scope, algorithm, step))} for {algorithm}{ending}"

    steps = {f"δ = {step:g}": step for step in scope.steps}
    ratios = {
        name: quotient(_slowing(results, scope, PLSH, step), _slowing(results, scope, PLSA, step))
        for name, step in steps.items()
    }
    each = (f"at {name}, {told(PLSA, step)} and {told(PLSH, step)}" for name, step in steps.items())
    return Claim(
        "More rounding, from too small a δ, slows PLSA less than PLSH (our reading of Section 5).",
        above(ratios, 1),
        f"Iterations at n = {scope.rounding_size} over those with δ = {STEP:g}, as a geometric "
        f"mean in which a failure counts as {MAX_ITERATIONS:,}: {'; '.join(each)}. These counts "
        "are erratic, so this is weak evidence.",
    )


def findings(results: Results, scope: Scope) -> Findings:
    first = _iterates(results, scope)
    return first._replace(claims=[*first.claims, _too_small(results, scope)])
