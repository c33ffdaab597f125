"""Koko and Moukrim (1998): Table 1, the speedups of Figures 1 and 2, and the paper's claims."""

from blockpar_lab._progress import progress_bar
from blockpar_lab.experiments.papers.findings import Progress, Reproduction
from blockpar_lab.experiments.papers.liu_storey import pairing, rounding, solutions, speedups, times
from blockpar_lab.experiments.papers.liu_storey.published import GRAIN, numbered
from blockpar_lab.experiments.papers.liu_storey.runs import (
    ACCURACY,
    MAX_ITERATIONS,
    MODEL,
    OPENING,
    Case,
    Results,
    Scope,
    measure,
)

PLANS = (solutions, speedups, pairing, rounding)
STUDIES = (solutions, times, speedups, pairing, rounding)
EVERYDAY = Scope()
LONG = Scope(quick=(*EVERYDAY.quick, "brown", "powell", "wood"))


def reproduce(seeds: int, progress: Progress | None, scope: Scope = EVERYDAY) -> Reproduction:
    """The paper's problems are not random, so `seeds` does not apply."""
    cases, results = all_cases(scope), {}
    with progress_bar("Reproducing liu-storey", len(cases), shown=progress is None) as bar:
        for done, case in enumerate(cases, 1):
            results[case] = measure(case)
            bar.update()
            if progress:
                progress(done, len(cases))
    return judge(results, scope)


def all_cases(scope: Scope) -> list[Case]:
    """Problem by problem, which spreads the long runs over the progress bar."""
    return sorted({case for study in PLANS for case in study.cases(scope)})


def judge(results: Results, scope: Scope) -> Reproduction:
    found = [study.findings(results, scope) for study in STUDIES]
    return Reproduction.of(
        "Koko and Moukrim (1998): parallel Liu–Storey conjugate gradients",
        _method(scope),
        found,
    )


def _method(scope: Scope) -> str:
    low, high = scope.large
    added = set(LONG.quick) - set(scope.quick)
    more = f" (--full adds {numbered(added)})" if added else ""
    return (
        "The algorithms are as published, by finite differences, on the paper's problems; --seeds "
        "does not apply. The line search is our own, and the paper gives no difference step. We "
        f"read its tasks of 2 × 7 rows as grain={GRAIN}: at most n // {GRAIN} nodes get work. At "
        f"n = {low} and {high}, PLSA solves every problem, but PLSH only {numbered(scope.quick)}, "
        f"as the others take too long{more}; both are run on all at n = {scope.small[0]}. A run "
        f"has failed unless, within {MAX_ITERATIONS:,} iterations, it meets the paper's rule with "
        f"the exact gradient and f is within {ACCURACY:g} max(1, f*) of its least value f*. "
        f"Speedups are over the same algorithm on one node, for the first {OPENING} iterations: "
        "the iterates are the same on any number of nodes. The paper's times were measured on a "
        f"Cray C92. Ours are {MODEL}, whose constants are assumed, so we judge only their ratios. "
        "A claim is reproduced if it holds in every case, and partly if it holds in some."
    )
