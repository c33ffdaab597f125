"""Two ideas that the authors did not build: the cyclic mirror layout, and updating H."""

from collections.abc import Iterator

from blockpar_lab.experiments.papers.findings import (
    Chart,
    Claim,
    Figure,
    Findings,
    Table,
    rounded,
    shown,
    spread,
)
from blockpar_lab.experiments.papers.newton.runs import Case, Results, ratio, seconds, speedup
from blockpar_lab.experiments.papers.newton.speedups import MODEL

NODES = (1, 4, 16, 64)  # the last only with `full`
VARIANTS = {
    "cellular": ("cellular", "rebuild"),
    "cyclic": ("cyclic", "rebuild"),
    "cellular, H updated": ("cellular", "update"),
}
PLAIN, CYCLIC, UPDATED = VARIANTS


def _case(variant: str, nodes: int) -> Case:
    layout, hessian = VARIANTS[variant]
    return Case.of(layout, nodes, hessian)


def cases(full: bool) -> Iterator[Case]:
    counts = NODES if full else NODES[:-1]
    return (_case(variant, nodes) for variant in VARIANTS for nodes in counts)


def _name(nodes: int) -> str:
    return "1 node" if nodes == 1 else f"{nodes} nodes"


def _shares(results: Results, done: list[int], variant: str, part: str) -> dict[str, float | None]:
    """Of what the cellular layout takes on as many nodes."""
    return {_name(n): ratio(results, _case(variant, n), _case(PLAIN, n), part) for n in done}


def _below(shares: dict[str, float | None], limit: float) -> dict[str, bool]:
    return {name: share is not None and share < limit for name, share in shares.items()}


def _pays(results: Results, done: list[int], variant: str, statement: str) -> Claim:
    fitted, unfitted = (_shares(results, done, variant, part) for part in ("total", "unfitted"))
    return Claim(
        statement,
        _below(fitted, 1),
        f"The run takes {spread(fitted.values())} times as long as with the plain cellular layout; "
        f"without the fit, {spread(unfitted.values())}.",
    )


def _claims(results: Results, done: list[int]) -> list[Claim]:
    halved, updated = (_shares(results, done, own, "forming") for own in (CYCLIC, UPDATED))
    gains = {n: [speedup(results, own, n) for own in ("cyclic", "cellular")] for n in done[1:]}
    ours, plain = (shown(rounded(gain)) for gain in gains[done[-1]])
    return [
        Claim(
            "The cyclic layout almost halves the cost of forming H (Section 4.5; we allow 0.6).",
            _below(halved, 0.6),
            f"The busiest node takes {spread(halved.values())} times as long.",
        ),
        _pays(results, done, CYCLIC, "The cyclic layout saves time (Section 4.5)."),
        Claim(
            "Its speedup is lower all the same (Section 4.5).",
            {_name(n): bool(a and b and a < b) for n, (a, b) in gains.items()},
            f"On {done[-1]} nodes it is {ours} against {plain}, each over itself on one node.",
        ),
        Claim(
            "Updating H cuts the cost of forming it considerably (Section 6; we ask for a third).",
            _below(updated, 2 / 3),
            f"The busiest node takes {spread(updated.values())} times as long.",
        ),
        _pays(results, done, UPDATED, "Updating H saves time (our reading of Section 6)."),
    ]


def _table(results: Results, done: list[int]) -> Table:
    def cell(case: Case) -> str:
        total, forming = (rounded(seconds(results, case, part)) for part in ("total", "forming"))
        return f"{shown(total)} ({shown(forming)})"

    return Table(
        "Beyond the paper: the cyclic layout and updating H, on the problem of Table 4",
        ("nodes", *VARIANTS),
        [(str(n), *(cell(_case(variant, n)) for variant in VARIANTS)) for n in done],
        "Modelled seconds in total, and in brackets those of the busiest node for forming H.",
    )


def _chart(results: Results, done: list[int]) -> Chart:
    curves: dict[str, dict[float, float | None]] = {
        variant: {n: seconds(results, _case(variant, n)) for n in done} for variant in VARIANTS
    }
    shares = (ratio(results, _case(own, done[-1]), _case(PLAIN, done[-1])) for own in VARIANTS)
    _, cyclic, updated = (f"{1 - share:.0%}" if share else "nothing" for share in shares)
    title = f"On {done[-1]} nodes the cyclic layout saves {cyclic}, and updating H {updated}"
    return Chart(title, MODEL, "nodes", "time (s), modelled", curves)


def findings(results: Results) -> Findings:
    done = [nodes for nodes in NODES if _case(CYCLIC, nodes) in results]
    figure = Figure("Beyond the paper: its two unbuilt ideas", [_chart(results, done)])
    return Findings(_claims(results, done), [_table(results, done)], [figure])
