"""Table 5: truncated Newton against a limited-memory method, as the problem grows."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Findings,
    Table,
    above,
    at_most,
    quotient,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.multisplit.problems import FREE
from blockpar_lab.experiments.papers.multisplit.published import TABLE_5
from blockpar_lab.experiments.papers.multisplit.runs import (
    MODEL,
    Case,
    Results,
    Scope,
    milliseconds,
    ratio,
)

SOLVERS = ("tnc", "l-bfgs-b")


def _pairs(scope: Scope) -> dict[tuple[int, int], list[Case]]:
    """Our copy does not say whether the paper split these problems, so we also split one."""
    shapes = [*((n, 1) for n in scope.solver_sizes), (scope.size, scope.some)]
    return {
        (n, p): [Case(FREE, n, scope.conditions[1], p, solver=solver) for solver in SOLVERS]
        for n, p in shapes
    }


def cases(scope: Scope) -> Iterator[Case]:
    return (case for pair in _pairs(scope).values() for case in pair)


def _suitable(results: Results, scope: Scope) -> Claim:
    least, *_, most = scope.solver_sizes
    growth = {
        case.solver: quotient(ratio(results, case, case._replace(size=least)), most / least)
        for case in cases(scope)
        if case.size == most and case.blocks == 1
    }
    return Claim(
        "Both solvers suit large problems (Table 5; we allow twice the time per variable).",
        at_most(growth, 2),
        f"From n = {least:,} to {most:,} the modelled time per variable grows "
        f"{spread(growth.values())} times.",
    )


def _faster(results: Results, scope: Scope) -> Claim:
    gains = {
        f"n = {n:,}, p = {p}": ratio(results, a, b) for (n, p), (a, b) in _pairs(scope).items()
    }
    published = spread((first / second for first, second in TABLE_5.values()), ".1f")
    return Claim(
        "The limited-memory solver is faster (our reading of Table 5).",
        above(gains, 1),
        f"Truncated Newton takes {spread(gains.values(), '.1f')} times as long, modelled. The "
        f"paper's first column is {published} times its second; our copy has lost the headings.",
    )


def findings(results: Results, scope: Scope) -> Findings:
    def cells(case: Case) -> tuple[str, str]:
        return shown(results[case].evaluations), milliseconds(results[case])

    table = Table(
        f"Table 5: the two block solvers on one node, condition {scope.conditions[1]:g}",
        ("n", "blocks", *(f"{own}: {what}" for own in SOLVERS for what in ("evaluations", "ms"))),
        [(f"{n:,}", str(p), *cells(a), *cells(b)) for (n, p), (a, b) in _pairs(scope).items()],
        f"Evaluations are summed over the blocks, and times are {MODEL}. Both solvers are "
        "SciPy's; L-BFGS-B stands in for the paper's LMVM.",
    )
    return Findings([_suitable(results, scope), _faster(results, scope)], [table])
