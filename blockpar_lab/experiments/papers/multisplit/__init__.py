"""*Parallel Multisplittings for Optimization*: its claims, on problems of our own."""

from functools import partial

from threadpoolctl import threadpool_limits

from blockpar_lab._progress import progress_bar
from blockpar_lab.experiments.papers.findings import Progress, Reproduction
from blockpar_lab.experiments.papers.multisplit import hopes, iterations, remarks, solvers, speedups
from blockpar_lab.experiments.papers.multisplit.runs import (
    ACCURACY,
    MODEL,
    TOLERANCE,
    Case,
    Results,
    Scope,
    measure,
)

STUDIES = (iterations, speedups, solvers, remarks, hopes)
FULL_SIZE = Scope()


def reproduce(seeds: int, progress: Progress | None, scope: Scope = FULL_SIZE) -> Reproduction:
    """There is one problem of each kind, whatever `seeds` is: the runs are too long to repeat."""
    return judge(measure_all(all_cases(scope), progress), scope)


def all_cases(scope: Scope) -> list[Case]:
    return list(dict.fromkeys(case for study in STUDIES for case in study.cases(scope)))


def measure_all(cases: list[Case], progress: Progress | None) -> Results:
    shares = {case: 1 + case.blocks // 64 for case in cases}  # roughly in step with the time
    total, results = sum(shares.values()), {}
    watch = progress_bar("Reproducing multisplit", total, shown=progress is None)

    def advance(goal: int, part: float) -> None:
        for _ in range(int(part * (goal - bar.n))):
            bar.update()
            if progress:
                progress(bar.n, total)

    with watch as bar, threadpool_limits(1):
        for case, share in shares.items():
            goal = bar.n + share
            # A long run shows progress too, though nobody knows how many iterations are left.
            results[case] = measure(case, partial(advance, goal, 0.15))
            advance(goal, 1)
    return results


def judge(results: Results, scope: Scope) -> Reproduction:
    found = [study.findings(results, scope) for study in STUDIES]
    return Reproduction.of(
        "Parallel Multisplittings for Optimization: its claims, on problems of our own",
        _method(scope),
        found,
    )


def _method(scope: Scope) -> str:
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
        f"are {MODEL}. A claim is reproduced if it holds in every case, and partly if it holds "
        "in some. A claim that fails here may still hold on the paper's problems."
    )
