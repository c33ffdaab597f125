"""Koko and Moukrim (1998): Table 1, the speedups of Figures 1 and 2, and the paper's claims."""

from blockpar_lab.experiments.papers.findings import VERDICT_RULE
from blockpar_lab.experiments.papers.harness import Paper
from blockpar_lab.experiments.papers.liu_storey import rounding, runs, solutions, speedups, times
from blockpar_lab.experiments.papers.liu_storey.published import GRAIN, numbered

EVERYDAY = runs.LiuStoreyScope()
LONG = runs.LiuStoreyScope(quick=(*EVERYDAY.quick, "brown", "powell", "wood"))


def _method(results: runs.Results) -> str:
    scope = results.scope
    low, high = scope.large
    added = set(LONG.quick) - set(scope.quick)
    more = f" (--full adds {numbered(added)})" if added else ""
    return (
        "The algorithms are as published, by finite differences, on the paper's problems; --seeds "
        "does not apply. The line search is our own, and the paper gives no difference step. We "
        f"read its tasks of 2 × 7 rows as grain={GRAIN}: at most n // {GRAIN} nodes get work. At "
        f"n = {low} and {high}, PLSA solves every problem, but PLSH only {numbered(scope.quick)}, "
        f"as the others take too long{more}; both are run on all at n = {scope.small[0]}. A run "
        f"has failed unless, within {runs.MAX_ITERATIONS:,} iterations, it meets the paper's rule "
        f"with the exact gradient and f is within {runs.ACCURACY:g} max(1, f*) of its least value "
        f"f*. Speedups are over the same algorithm on one node, for the first {runs.OPENING} "
        "iterations: the iterates are the same on any number of nodes. The paper's times were "
        f"measured on a Cray C92. Ours are {runs.MODEL}, whose constants are assumed, so we judge "
        f"only their ratios. {VERDICT_RULE} It depends on rounding if the choice between those "
        "verdicts rests on runs whose iterations vary from one processor to another."
    )


PAPER = Paper(
    "liu-storey",
    "Koko and Moukrim (1998): parallel Liu–Storey conjugate gradients",
    _method,
    [*solutions.STUDIES, *times.STUDIES, *speedups.STUDIES, *rounding.STUDIES],
    scope=lambda full: LONG if full else EVERYDAY,
    measure=runs.measure,
    failed=runs.LiuStoreyOutcome(),
)
