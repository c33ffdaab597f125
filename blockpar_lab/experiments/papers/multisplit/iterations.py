"""Tables 1 and 2: outer iterations against the number of blocks, in both orders."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Pair,
    Table,
    above,
    at_most,
    quotient,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE
from blockpar_lab.experiments.papers.multisplit.published import (
    GAUSS_SEIDEL,
    JACOBI,
    TABLE_1,
    TABLE_2,
    Counts,
)
from blockpar_lab.experiments.papers.multisplit.runs import ORDERS, Case, Results, Scope, ratio

COUNT = "iterations"
OTHER_PROBLEM = (
    "The published counts are for another problem and tolerance{}: compare the trends. "
    "Our copy has lost their headings, which we infer from the text."
)


def cases(scope: Scope) -> Iterator[Case]:
    for problem in scope.problems(FREE, CONSTRAINED):
        yield from (problem.split(p, order) for p in scope.splits(problem) for order in ORDERS)
    yield from scope.by_condition()


def _published(scope: Scope, problem: Case, order: str) -> Counts:
    table = TABLE_1 if problem.kind == FREE else TABLE_2
    return table[order][scope.conditions.index(problem.condition)]


def _growth(results: Results, problems: list[Case], few: int, many: int) -> dict[str, float | None]:
    return {own.problem: ratio(results, own.split(many), own.split(few), COUNT) for own in problems}


def _few(results: Results, scope: Scope) -> Claim:
    groups = {
        own.problem: [own.split(p) for p in scope.blocks[1:-1]] for own in scope.problems(FREE)
    }
    hard = scope.by_condition()[-1]
    groups[f"{hard.problem} in {hard.blocks} blocks"] = [hard]
    counts = {name: [results[case].iterations for case in own] for name, own in groups.items()}
    return Claim(
        f"Up to {scope.blocks[-2]} blocks, fewer than ten outer iterations suffice (Table 1).",
        {name: all(k is not None and k < 10 for k in own) for name, own in counts.items()},
        "; ".join(f"{spread(own, '.0f')} at {name}" for name, own in counts.items())
        + ". The count depends on the condition and the tolerance, and the paper's are lost.",
    )


def _growth_claims(results: Results, scope: Scope) -> list[Claim]:
    free, first, (previous, last) = scope.problems(FREE), scope.blocks[1], scope.blocks[-2:]
    overall, late = _growth(results, free, first, last), _growth(results, free[1:], previous, last)
    return [
        Claim(
            "Iterations grow slowly with p (Table 1; we allow 4 times, as in its better column).",
            at_most(overall, 4),
            f"From {first} to {last:,} blocks they grow {spread(overall.values(), '.1f')} times.",
        ),
        Claim(
            "At the worse condition, iterations soar for large p (Table 1; we ask for double).",
            {name: bool(growth and growth >= 2) for name, growth in late.items()},
            f"From {previous} to {last:,} blocks they grow {spread(late.values(), '.1f')} times. "
            "The paper's matrix is lost, so we cannot say what made its count soar.",
        ),
    ]


def _level(results: Results, scope: Scope) -> Claim:
    """In the paper's two columns the most iterations are 1.25 and 1.42 times the fewest."""
    counts = {
        own.problem: [results[own.split(p)].iterations or 0 for p in scope.splits(own)[1:]]
        for own in scope.problems(CONSTRAINED)
    }
    ranges = {name: quotient(max(own), min(own)) for name, own in counts.items()}
    return Claim(
        "With constraints, iterations hardly depend on p (Table 2; we allow a factor of 1.5).",
        at_most(ranges, 1.5),
        f"On 2 to {scope.constrained_blocks[-1]} blocks the most are "
        f"{spread(ranges.values(), '.1f')} times the fewest.",
    )


def _fewer(results: Results, scope: Scope) -> Claim:
    savings = {
        f"{own.problem}, {p} blocks": ratio(
            results, own.split(p), own.split(p, GAUSS_SEIDEL), COUNT
        )
        for own in scope.problems(FREE, CONSTRAINED)
        for p in scope.splits(own)[1:]
    }
    return Claim(
        "Gauss–Seidel needs fewer iterations than Jacobi (Tables 1 and 2).",
        above(savings, 1),
        f"Jacobi takes {spread(savings.values(), '.1f')} times as many.",
    )


def _work(results: Results, case: Case) -> float | None:
    """Evaluations in one block solve."""
    outcome = results[case]
    return quotient(quotient(outcome.evaluations, outcome.iterations), case.blocks)


def _condition_claims(results: Results, scope: Scope) -> list[Claim]:
    better, worse = scope.problems(FREE)
    steady, work = {}, {}
    for p in scope.blocks[1:]:
        pair = worse.split(p, GAUSS_SEIDEL), better.split(p, GAUSS_SEIDEL)
        steady[f"{p} blocks"] = ratio(results, *pair, COUNT)
        work[f"{p} blocks"] = quotient(*(_work(results, own.split(p)) for own in (worse, better)))
    return [
        Claim(
            "A worse condition makes each subproblem more work (Section 4).",
            above(work, 1),
            f"A block solve takes {spread(work.values(), '.1f')} times as many evaluations.",
        ),
        Claim(
            "A worse condition leaves Gauss–Seidel's count unchanged (Table 1; we allow 20%).",
            at_most(steady, 1.2),
            f"It grows {spread(steady.values(), '.1f')} times: in our matrix, a worse condition "
            "means a stronger tie between neighbouring blocks.",
        ),
    ]


def _penalty(results: Results, scope: Scope) -> Claim:
    runs = {case: results[case] for case in cases(scope) if case.kind == CONSTRAINED}
    return Claim(
        "Splitting the exact penalty solves the constrained problem (Section 3.2).",
        {
            f"{case.problem}, {case.blocks} blocks, {ORDERS[case.order]}": bool(run.iterations)
            for case, run in runs.items()
        },
        f"The relative error of x is at most {max(run.error for run in runs.values()):.0e}.",
    )


def _table(results: Results, scope: Scope, kind: str, title: str) -> Table:
    problems = scope.problems(kind)
    columns = [(own, order) for own in problems for order in ORDERS]

    def cell(own: Case, order: str, p: int) -> Pair:
        return Pair(_published(scope, own, order).get(p), results[own.split(p, order)].iterations)

    return Table(
        f"{title}: outer iterations, {kind}, n = {problems[0].size:,}",
        ("blocks", *(own._replace(order=order).heading for own, order in columns)),
        [(f"{p:,}", *(cell(*own, p) for own in columns)) for p in scope.splits(problems[0])[1:]],
        OTHER_PROBLEM.format("" if kind == FREE else ", with n = 512"),
    )


def _chart(results: Results, scope: Scope, problem: Case) -> Chart:
    splits = scope.splits(problem)[1:]
    curves: dict[str, dict[float, float | None]] = {
        name: {p: results[problem.split(p, order)].iterations for p in splits}
        for order, name in ORDERS.items()
    }
    published: dict[str, dict[float, float]] = {
        name: {p: k for p, k in _published(scope, problem, order).items() if p in splits}
        for order, name in ORDERS.items()
    }
    first, last = (shown(curves[ORDERS[JACOBI]][p]) for p in (splits[0], splits[-1]))
    which = "better" if problem.condition == scope.conditions[0] else "worse"
    return Chart(
        f"{problem.problem.capitalize()}: Jacobi takes {first} iterations on {splits[0]} "
        f"blocks, {last} on {splits[-1]:,}",
        f"Ours has n = {problem.size:,}. Published: the paper's own problem, with its {which} "
        "condition.",
        "blocks",
        "outer iterations",
        curves,
        published,
    )


def findings(results: Results, scope: Scope) -> Findings:
    claims = [_few(results, scope), *_growth_claims(results, scope), _level(results, scope)]
    claims += [_fewer(results, scope), *_condition_claims(results, scope), _penalty(results, scope)]
    titles = {FREE: "Table 1", CONSTRAINED: "Table 2"}
    return Findings(
        claims,
        [_table(results, scope, kind, title) for kind, title in titles.items()],
        [
            Figure(
                f"{title}: iterations against blocks, {kind}",
                [_chart(results, scope, own) for own in scope.problems(kind)],
            )
            for kind, title in titles.items()
        ],
    )
