"""Two ideas that the authors did not build: the cyclic mirror layout, and updating H."""

from blockpar_lab._summary import count
from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Table
from blockpar_lab.experiments.papers.newton.runs import ClusterCase, Results, speedup
from blockpar_lab.experiments.papers.newton.speedups import MODEL
from blockpar_lab.experiments.papers.values import Curve, Values, below, rounded, shown, spread

NODES = (1, 4, 16, 64)  # the last only with `full`
VARIANTS = {
    "cellular": ("cellular", "rebuild"),
    "cyclic": ("cyclic", "rebuild"),
    "cellular, H updated": ("cellular", "update"),
}
PLAIN, CYCLIC, UPDATED = VARIANTS


def _case(variant: str, nodes: int) -> ClusterCase:
    layout, hessian = VARIANTS[variant]
    return ClusterCase.of(layout, nodes, hessian)


def _node_counts(results: Results) -> list[int]:
    wanted = NODES if results.scope.full else NODES[:-1]
    return [nodes for nodes in wanted if nodes <= results.scope.most_nodes]


def _ratios(results: Results, variant: str, part: str) -> Values:
    """Divide a part of the variant's time by that of the cellular layout on as many nodes."""
    return {
        count(nodes, "node"): results.ratio(_case(variant, nodes), _case(PLAIN, nodes), part)
        for nodes in _node_counts(results)
    }


def _forms_faster(results: Results, variant: str, threshold: float, statement: str) -> Claim:
    ratios = _ratios(results, variant, "forming")
    evidence = f"The busiest node takes {spread(ratios.values())} times as long."
    return Claim(statement, below(ratios, threshold), evidence)


def _saves_time(results: Results, variant: str, statement: str) -> Claim:
    fitted, unfitted = (_ratios(results, variant, part) for part in ("total", "unfitted"))
    return Claim(
        statement,
        below(fitted, 1),
        f"The run takes {spread(fitted.values())} times as long as with the plain cellular layout; "
        f"without the fit, {spread(unfitted.values())}.",
    )


def _claims(results: Results) -> Findings:
    halves = "The cyclic layout almost halves the cost of forming H (Section 4.5; we allow 0.6)."
    yield _forms_faster(results, CYCLIC, 0.6, halves)
    yield _saves_time(results, CYCLIC, "The cyclic layout saves time (Section 4.5).")
    parallel = _node_counts(results)[1:]
    gains = {n: [speedup(results, layout, n) for layout in (CYCLIC, PLAIN)] for n in parallel}
    ours, plain = (shown(rounded(gain)) for gain in gains[parallel[-1]])
    yield Claim(
        "Its speedup is lower all the same (Section 4.5).",
        {f"{nodes} nodes": bool(a and b and a < b) for nodes, (a, b) in gains.items()},
        f"On {parallel[-1]} nodes it is {ours} against {plain}, each over itself on one node.",
    )
    cuts = "Updating H cuts the cost of forming it considerably (Section 6; we ask for a third)."
    yield _forms_faster(results, UPDATED, 2 / 3, cuts)
    yield _saves_time(results, UPDATED, "Updating H saves time (our reading of Section 6).")


def _times(results: Results) -> Findings:
    def cell(case: ClusterCase) -> str:
        return f"{shown(rounded(results[case].total))} ({shown(rounded(results[case].forming))})"

    nodes = _node_counts(results)
    yield Table(
        "Beyond the paper: the cyclic layout and updating H, on the problem of Table 4",
        ("nodes", *VARIANTS),
        [(str(n), *(cell(_case(variant, n)) for variant in VARIANTS)) for n in nodes],
        "Modelled seconds in total, and in brackets those of the busiest node for forming H.",
    )
    curves: dict[str, Curve] = {
        variant: {n: results[_case(variant, n)].total for n in nodes} for variant in VARIANTS
    }
    ratios = (_ratios(results, name, "total")[f"{nodes[-1]} nodes"] for name in (CYCLIC, UPDATED))
    cyclic, updated = (f"{1 - ratio:.0%}" if ratio else "nothing" for ratio in ratios)
    title = f"On {nodes[-1]} nodes the cyclic layout saves {cyclic}, and updating H {updated}"
    chart = Chart(title, MODEL, "nodes", "time (s), modelled", curves)
    yield Figure("Beyond the paper: its two unbuilt ideas", [chart])


STUDIES = _claims, _times
