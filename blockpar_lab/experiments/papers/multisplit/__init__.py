"""*Parallel Multisplittings for Optimization*: its claims, on problems of our own."""

from blockpar_lab.experiments.papers.findings import VERDICT_RULE
from blockpar_lab.experiments.papers.harness import Paper
from blockpar_lab.experiments.papers.multisplit import hopes, iterations, remarks, runs, speedups
from blockpar_lab.experiments.papers.multisplit.runs import ACCURACY, MODEL, TOLERANCE


def _method(results: runs.Results) -> str:
    scope = results.scope
    better, worse = scope.conditions
    return (
        "Our copy of the paper has lost its test problems and tolerances, so we test its claims "
        f"on our own: pentadiagonal({scope.size}, c) and constrained_pentadiagonal"
        f"({scope.constrained_size}, c), with the conditions c = {better:g} and {worse:g}. They "
        f"are mild and tol = {TOLERANCE:g} is loose, to keep the runs short; c = {scope.hard:g} is "
        f"tried in {scope.some} blocks. All have seed 0, whatever --seeds is. The algorithm is as "
        "published, with Jacobi's order, Armijo's rule and L-BFGS-B unless stated; our Armijo "
        "also halves a step that barely descends, if that is better. Blocks are "
        "solved to convergence, but only roughly with constraints. A run has failed unless it "
        f"converges and x is within {ACCURACY:.0%} of a solution found without multisplit. Times "
        f"are {MODEL}. {VERDICT_RULE} A claim that fails here may still hold on the paper's "
        "problems."
    )


PAPER = Paper(
    "multisplit",
    "Parallel Multisplittings for Optimization: its claims, on problems of our own",
    _method,
    [*iterations.STUDIES, *speedups.STUDIES, *remarks.STUDIES, *hopes.STUDIES],
    scope=lambda full: runs.MultisplitScope(),
    measure=runs.measure,
    failed=runs.MultisplitOutcome(),
    order=lambda case: 0,  # as the studies ask for them, which spreads the long runs
    weight=lambda case: 1 + case.blocks // 64,
)
