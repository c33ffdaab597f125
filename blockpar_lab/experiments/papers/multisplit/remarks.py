"""The paper's remarks on the block solvers (Table 5), separable functions and the step 1/p."""

from blockpar_lab.experiments.papers.findings import Claim, Findings, Table
from blockpar_lab.experiments.papers.multisplit.problems import FREE, SEPARABLE
from blockpar_lab.experiments.papers.multisplit.published import TABLE_5
from blockpar_lab.experiments.papers.multisplit.runs import MODEL, MultisplitCase, Results
from blockpar_lab.experiments.papers.values import above, at_most, quotient, shown, spread

SOLVERS = ("tnc", "l-bfgs-b")
ROUGH = 0.1  # the fraction of its error that a block may leave
STEPS = {"average": "the step 1/p", "shrinking": "the shrinking rule", "armijo": "Armijo's"}


def _solvers(results: Results) -> Findings:
    """Compare truncated Newton with a limited-memory method, as the problem grows.

    Our copy does not say whether the paper split these problems, so we also split one.
    """

    def cells(case: MultisplitCase) -> tuple[str, str]:
        return shown(results[case].evaluations), results[case].milliseconds

    scope, worse = results.scope, results.scope.conditions[1]
    pairs = {
        (n, p): [MultisplitCase(FREE, n, worse, p, solver=solver) for solver in SOLVERS]
        for n, p in (*((n, 1) for n in scope.solver_sizes), (scope.size, scope.some))
    }
    least, *_, most = scope.solver_sizes
    growth = {
        case.solver: quotient(results.ratio(case, case._replace(size=least)), most / least)
        for case in pairs[most, 1]
    }
    yield Claim(
        "Both solvers suit large problems (Table 5; we allow twice the time per variable).",
        at_most(growth, 2),
        f"From n = {least:,} to {most:,} the modelled time per variable grows "
        f"{spread(growth.values())} times.",
    )
    gains = {f"n = {n:,}, p = {p}": results.ratio(a, b) for (n, p), (a, b) in pairs.items()}
    published = spread((first / second for first, second in TABLE_5.values()), ".1f")
    yield Claim(
        "The limited-memory solver is faster (our reading of Table 5).",
        above(gains, 1),
        f"Truncated Newton takes {spread(gains.values(), '.1f')} times as long, modelled. The "
        f"paper's first column is {published} times its second; our copy has lost the headings.",
    )
    yield Table(
        f"Table 5: the two block solvers on one node, condition {worse:g}",
        ("n", "blocks", *(f"{name}: {what}" for name in SOLVERS for what in ("evaluations", "ms"))),
        [(f"{n:,}", str(p), *cells(a), *cells(b)) for (n, p), (a, b) in pairs.items()],
        f"Evaluations are summed over the blocks, and times are {MODEL}. Both solvers are "
        "SciPy's; L-BFGS-B stands in for the paper's LMVM.",
    )


def _separable(results: Results) -> Findings:
    size, exact, rough = results.scope.size, {}, {}
    for solver in SOLVERS:
        for p in (2, results.scope.some):
            case = MultisplitCase(SEPARABLE, size, 1, p, solver=solver, block_tol=0.0)
            exact[f"{solver}, {p} blocks"] = results[case].iterations
            rough[f"{solver}, {p} blocks"] = results[case._replace(block_tol=ROUGH)].iterations
    yield Claim(
        "A separable function takes one outer iteration (Section 3.1).",
        {name: count == 1 for name, count in exact.items()},
        f"Σ (exp xᵢ − tᵢxᵢ), with n = {size:,}, takes {spread(exact.values(), '.0f')}.",
    )
    yield Claim(
        "A separable function takes more if the blocks are solved roughly (Section 3.1).",
        above(rough, 1),
        f"With block_tol = {ROUGH:g} it takes {spread(rough.values(), '.0f')}.",
    )


def _short_step(results: Results) -> Findings:
    case = results.scope.by_condition()[0]
    runs = {step: results[case._replace(step=step)] for step in STEPS}
    counts = (f"{shown(runs[step].iterations)} with {name}" for step, name in STEPS.items())
    yield Claim(
        "If f is convex, the step 1/p always descends (Section 4).",
        {case.problem: runs["average"].descends},
        f"Iterations at {case.problem} in {case.blocks} blocks: {', '.join(counts)}.",
    )


STUDIES = _solvers, _separable, _short_step
