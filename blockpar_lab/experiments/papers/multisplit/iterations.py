"""Tables 1 and 2: outer iterations against the number of blocks, in both orders."""

from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Pair, Table
from blockpar_lab.experiments.papers.multisplit import published
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE
from blockpar_lab.experiments.papers.multisplit.published import GAUSS_SEIDEL, JACOBI
from blockpar_lab.experiments.papers.multisplit.runs import ORDERS, MultisplitCase, Results
from blockpar_lab.experiments.papers.values import above, at_most, quotient, shown, spread

OTHER_PROBLEM = (
    "The published counts are for another problem and tolerance{}: compare the trends. "
    "Our copy has lost their headings, which we infer from the text."
)


def _few(results: Results) -> Findings:
    scope, hard = results.scope, results.scope.by_condition()[-1]
    counts = {
        case.problem: [results[case.split(p)].iterations for p in scope.blocks[1:-1]]
        for case in scope.problems(FREE)
    }
    counts[f"{hard.problem} in {hard.blocks} blocks"] = [results[hard].iterations]
    yield Claim(
        f"Up to {scope.blocks[-2]} blocks, fewer than ten outer iterations suffice (Table 1).",
        {name: all(k is not None and k < 10 for k in row) for name, row in counts.items()},
        "; ".join(f"{spread(row, '.0f')} at {name}" for name, row in counts.items())
        + ". The count depends on the condition and the tolerance, and the paper's are lost.",
    )


def _growth(results: Results) -> Findings:
    def growth(case: MultisplitCase, few: int) -> float | None:
        return results.ratio(case.split(last), case.split(few), "iterations")

    first, (previous, last) = results.scope.blocks[1], results.scope.blocks[-2:]
    better, worse = results.scope.problems(FREE)
    overall = {case.problem: growth(case, first) for case in (better, worse)}
    yield Claim(
        "Iterations grow slowly with p (Table 1; we allow 4 times, as in its better column).",
        at_most(overall, 4),
        f"From {first} to {last:,} blocks they grow {spread(overall.values(), '.1f')} times.",
    )
    late = growth(worse, previous)
    yield Claim(
        "At the worse condition, iterations soar for large p (Table 1; we ask for double).",
        {worse.problem: (late or 0) >= 2},
        f"From {previous} to {last:,} blocks they grow {spread([late], '.1f')} times. "
        "The paper's matrix is lost, so we cannot say what made its count soar.",
    )


def _level(results: Results) -> Findings:
    """Test that the counts are level. In the paper they vary by factors of 1.25 and 1.42."""
    splits, factors = results.scope.constrained_blocks[1:], {}
    for case in results.scope.problems(CONSTRAINED):
        counts = [results[case.split(p)].iterations or 0 for p in splits]
        factors[case.problem] = quotient(max(counts), min(counts))
    yield Claim(
        "With constraints, iterations hardly depend on p (Table 2; we allow a factor of 1.5).",
        at_most(factors, 1.5),
        f"On 2 to {splits[-1]} blocks the most are {spread(factors.values(), '.1f')} times the "
        "fewest.",
    )


def _orders(results: Results) -> Findings:
    savings = {}
    for case in results.scope.problems(FREE, CONSTRAINED):
        for p in results.scope.splits(case)[1:]:
            pair = case.split(p), case.split(p, GAUSS_SEIDEL)
            savings[f"{case.problem}, {p} blocks"] = results.ratio(*pair, "iterations")
    yield Claim(
        "Gauss–Seidel needs fewer iterations than Jacobi (Tables 1 and 2).",
        above(savings, 1),
        f"Jacobi takes {spread(savings.values(), '.1f')} times as many.",
    )


def _condition(results: Results) -> Findings:
    def per_solve(case: MultisplitCase) -> float | None:
        """Count the evaluations in one solve of one block."""
        return quotient(quotient(results[case].evaluations, results[case].iterations), case.blocks)

    better, worse = results.scope.problems(FREE)
    counts, work = {}, {}
    for p in results.scope.blocks[1:]:
        pair = worse.split(p, GAUSS_SEIDEL), better.split(p, GAUSS_SEIDEL)
        counts[f"{p} blocks"] = results.ratio(*pair, "iterations")
        work[f"{p} blocks"] = quotient(per_solve(worse.split(p)), per_solve(better.split(p)))
    yield Claim(
        "A worse condition makes each subproblem more work (Section 4).",
        above(work, 1),
        f"A block solve takes {spread(work.values(), '.1f')} times as many evaluations.",
    )
    yield Claim(
        "A worse condition leaves Gauss–Seidel's count unchanged (Table 1; we allow 20%).",
        at_most(counts, 1.2),
        f"It grows {spread(counts.values(), '.1f')} times: in our matrix, a worse condition "
        "means a stronger tie between neighbouring blocks.",
    )


def _penalty(results: Results) -> Findings:
    problems, splits = results.scope.problems(CONSTRAINED), results.scope.constrained_blocks
    cases = (case.split(p, order) for case in problems for p in splits for order in ORDERS)
    runs = {f"{c.problem}, {c.blocks} blocks, {ORDERS[c.order]}": results[c] for c in cases}
    yield Claim(
        "Splitting the exact penalty solves the constrained problem (Section 3.2).",
        {name: bool(run.iterations) for name, run in runs.items()},
        f"The relative error of x is at most {max(run.error for run in runs.values()):.0e}.",
    )


def _column(results: Results, case: MultisplitCase, order: str) -> dict[int, Pair]:
    """Pair the published iterations with ours, by the number of blocks."""
    table = published.TABLE_1 if case.kind == FREE else published.TABLE_2
    theirs = table[order][results.scope.conditions.index(case.condition)]
    splits = results.scope.splits(case)[1:]
    return {p: Pair(theirs.get(p), results[case.split(p, order)].iterations) for p in splits}


def _chart(results: Results, case: MultisplitCase) -> Chart:
    columns = {name: _column(results, case, order).items() for order, name in ORDERS.items()}
    (few, first), (many, last) = min(columns[ORDERS[JACOBI]]), max(columns[ORDERS[JACOBI]])
    which = "better" if case.condition == results.scope.conditions[0] else "worse"
    return Chart(
        f"{case.problem.capitalize()}: Jacobi takes {shown(first.ours)} iterations on {few} "
        f"blocks, {shown(last.ours)} on {many:,}",
        f"Ours has n = {case.size:,}. Published: the paper's own problem, with its {which} "
        "condition.",
        "blocks",
        "outer iterations",
        {name: {p: pair.ours for p, pair in column} for name, column in columns.items()},
        {name: {p: k for p, (k, _) in column if k} for name, column in columns.items()},
    )


def _tables(results: Results) -> Findings:
    for kind, title in ((FREE, "Table 1"), (CONSTRAINED, "Table 2")):
        problems = results.scope.problems(kind)
        cases = [case._replace(order=order) for case in problems for order in ORDERS]
        columns = [_column(results, case, case.order) for case in cases]
        yield Table(
            f"{title}: outer iterations, {kind}, n = {problems[0].size:,}",
            ("blocks", *(case.heading for case in cases)),
            [(f"{p:,}", *(column[p] for column in columns)) for p in columns[0]],
            OTHER_PROBLEM.format("" if kind == FREE else ", with n = 512"),
        )
        charts = [_chart(results, case) for case in problems]
        yield Figure(f"{title}: iterations against blocks, {kind}", charts)


STUDIES = _few, _growth, _level, _orders, _condition, _penalty, _tables
