"""Two remarks of the paper: on separable functions, and on the step 1/p."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import Claim, Findings, above, shown, spread
from blockpar_lab.experiments.papers.multisplit.problems import SEPARABLE
from blockpar_lab.experiments.papers.multisplit.runs import Case, Results, Scope
from blockpar_lab.experiments.papers.multisplit.solvers import SOLVERS

ROUGH = 0.1  # the share of its error that a block may leave
STEPS = {"average": "the step 1/p", "shrinking": "the shrinking rule", "armijo": "Armijo's"}


def _separable(scope: Scope, block_tol: float) -> dict[str, Case]:
    return {
        f"{solver}, {p} blocks": Case(
            SEPARABLE, scope.size, 1, p, solver=solver, block_tol=block_tol
        )
        for solver in SOLVERS
        for p in (2, scope.some)
    }


def _stepped(scope: Scope, step: str) -> Case:
    return scope.by_condition()[0]._replace(step=step)


def cases(scope: Scope) -> Iterator[Case]:
    yield from (case for own in (0.0, ROUGH) for case in _separable(scope, own).values())
    yield from (_stepped(scope, step) for step in STEPS)


def _short_step(results: Results, scope: Scope) -> Claim:
    case = _stepped(scope, "average")
    counts = (
        f"{shown(results[_stepped(scope, step)].iterations)} with {name}"
        for step, name in STEPS.items()
    )
    return Claim(
        "If f is convex, the step 1/p always descends (Section 4).",
        {case.problem: results[case].descends},
        f"Iterations at {case.problem} in {case.blocks} blocks: {', '.join(counts)}.",
    )


def findings(results: Results, scope: Scope) -> Findings:
    exact, rough = (
        {name: results[case].iterations for name, case in _separable(scope, own).items()}
        for own in (0.0, ROUGH)
    )
    one = Claim(
        "A separable function takes one outer iteration (Section 3.1).",
        {name: count == 1 for name, count in exact.items()},
        f"Σ (exp xᵢ − tᵢxᵢ), with n = {scope.size:,}, takes {spread(exact.values(), '.0f')}.",
    )
    more = Claim(
        "A separable function takes more if the blocks are solved roughly (Section 3.1).",
        above(rough, 1),
        f"With block_tol = {ROUGH:g} it takes {spread(rough.values(), '.0f')}.",
    )
    return Findings([one, more, _short_step(results, scope)])
