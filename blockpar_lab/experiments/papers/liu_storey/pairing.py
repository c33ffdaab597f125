"""Section 3.1: a node that takes a short row of the Hessian also takes a long one."""

from blockpar_lab.experiments.papers.findings import (
    Claim,
    Figure,
    Findings,
    Timeline,
    at_most,
    figure,
    quotient,
)
from blockpar_lab.experiments.papers.liu_storey.published import PLSH
from blockpar_lab.experiments.papers.liu_storey.runs import (
    Case,
    Outcome,
    Results,
    Scope,
    time_ratio,
)
from blockpar_lab.methods.liu_storey.options import ROWS

EVEN = 1.05


def cases(scope: Scope) -> list[Case]:
    """One problem will do, as the number of evaluations in a row does not depend on f."""
    case = Case(scope.problems[0], scope.large[0], PLSH, scope.nodes[-1], opening=True)
    return [case._replace(rows=rows) for rows in ROWS]


def _imbalance(outcome: Outcome) -> float | None:
    return quotient(max(outcome.evaluations, default=0), min(outcome.evaluations, default=0))


def _timelines(results: Results, scope: Scope) -> list[Timeline]:
    traces = {case: trace for case in cases(scope) if (trace := results[case].trace)}
    seconds = max((trace.duration for trace in traces.values()), default=0.0)
    return [
        Timeline(f"{case.rows.capitalize()} rows", trace, seconds) for case, trace in traces.items()
    ]


def findings(results: Results, scope: Scope) -> Findings:
    paired, consecutive = cases(scope)
    even, uneven = _imbalance(results[paired]), _imbalance(results[consecutive])
    claim = Claim(
        f"Pairing the rows balances PLSH's load (Section 3.1; we allow {EVEN - 1:.0%}).",
        at_most({paired.label: even}, EVEN),
        f"At n = {paired.size} the busiest of {paired.nodes} nodes makes {figure(even)} times the "
        f"evaluations of the idlest. With consecutive rows it makes {figure(uneven)} times, and "
        f"the run takes {figure(time_ratio(results, consecutive, paired))} times as long.",
    )
    title = f"Why PLSH pairs its rows: one Hessian of {paired.label}"
    return Findings([claim], figures=[Figure(title, [*_timelines(results, scope)])])
