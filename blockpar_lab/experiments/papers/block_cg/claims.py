"""The paper's claims, each as a test on our runs. A number agrees if it is within 20%."""

from collections.abc import Sequence
from itertools import pairwise

from blockpar_lab.experiments.papers.block_cg import published, runs, tables
from blockpar_lab.experiments.papers.block_cg.figures import best_omega
from blockpar_lab.experiments.papers.block_cg.runs import Case, Results, worker_counts
from blockpar_lab.experiments.papers.findings import Claim, Pair, listed, quotient

CLOSE = 0.2


def _ratio(results: Results, above: Case, below: Case, field: str = "total") -> float | None:
    return quotient(results[above].get(field), results[below].get(field))


def _agreement(
    statement: str, pairs: dict[str, Pair], share: float = CLOSE, why: str = ""
) -> Claim:
    ratios = [pair.ours / pair.published for pair in pairs.values() if pair.ours and pair.published]
    spread = f"Ours are {min(ratios):.2f} to {max(ratios):.2f} times theirs." if ratios else ""
    cases = {name: pair.within(share) for name, pair in pairs.items()}
    return Claim(statement, cases, f"{spread} {why}".strip())


def _overlap(results: Results) -> Claim:
    cases = [Case("QP12", workers) for workers in worker_counts("QP12")]
    gains = {c: _ratio(results, c._replace(protocol="naive"), c) for c in cases}
    return Claim(
        "The overlapped protocol is faster than the naive one (Figure 1).",
        {f"{case.workers} workers": (gain or 0) > 1 for case, gain in gains.items()},
        f"On QP12 with 2, 4 and 8 workers, naive takes {listed(gains.values())} times as long.",
    )


def _inner_rules(results: Results) -> list[Claim]:
    def counts(inner: str) -> dict[str, Pair]:
        return {
            f"{field} with {workers} workers": pair
            for workers in (2, 8)
            for field, pair in zip(
                ("major", "inner"), tables.table_2_pairs(results, inner, workers), strict=False
            )
        }

    cases = {f"{workers} workers": Case("QP12", workers) for workers in (2, 8)}
    fixed = {name: case._replace(inner="fixed") for name, case in cases.items()}
    growth = {name: _ratio(results, case, fixed[name], "major") for name, case in cases.items()}
    gain = {name: _ratio(results, fixed[name], case) for name, case in cases.items()}
    theirs = [
        published.TABLE_2["fixed", w][2] / published.TABLE_2["decreasing", w][2] for w in (2, 8)
    ]
    saves = {f"it saves time with {name}": (value or 0) > 1 for name, value in gain.items()}
    for (name, value), factor in zip(gain.items(), theirs, strict=True):
        saves[f"as much with {name}"] = Pair(factor, value).within(CLOSE)
    return [
        _agreement("The iteration counts under the fixed tolerance (Table 2).", counts("fixed")),
        _agreement("The iteration counts under rule (5.2) (Table 2).", counts("decreasing")),
        Claim(
            "Rule (5.2) adds few major iterations (we allow a tenth).",
            {name: value is not None and value <= 1.1 for name, value in growth.items()},
            f"It takes {listed(growth.values())} times as many.",
        ),
        Claim(
            "Rule (5.2) cuts the time to about a third.",
            saves,
            f"It is {listed(gain.values())} times as fast, against {listed(theirs)} published.",
        ),
    ]


def _omega(results: Results, names: Sequence[str], kind: str, figure: int) -> list[Claim]:
    curves = {f"{n} with {w} workers": (n, w) for n in names for w in worker_counts(n)}
    converged = {name: results[Case(*curve, 1.4)].converged for name, curve in curves.items()}
    failures = 1 - sum(converged.values()) / len(converged)
    return [
        Claim(
            f"{kind} are solved fastest at ω = 1 (Figure {figure}).",
            {name: best_omega(results, *curve) == 1 for name, curve in curves.items()},
            f"We tried ω = {', '.join(f'{omega:g}' for omega in runs.OMEGAS)}.",
        ),
        Claim(
            f"{kind} fail at ω = 1.4 (Figure {figure}).",
            {name: share == 0 for name, share in converged.items()},
            f"A case holds if every seed fails; {failures:.0%} of all runs did.",
        ),
    ]


def _time_details(results: Results) -> list[Claim]:
    rows = {f"{w} workers": tables.table_3_pairs(results, w) for w in published.TABLE_3}
    parts = {
        f"{part} time with {name}": row[tables.TIMES.index(part)]
        for part in tables.TIMES[1:]
        for name, row in rows.items()
    }
    loss = _ratio(results, Case("QP17", 16), Case("QP17", 8))
    fitted = "This is weak evidence: the model has two constants fitted to these four totals."
    return [
        _agreement(
            "The total times of QP17 (Table 3), to 15%.",
            {n: r[0] for n, r in rows.items()},
            0.15,
            fitted,
        ),
        _agreement("Their split into work and communication (Table 3).", parts),
        Claim(
            "On QP17, 16 workers are slower than 8 (Figure 3).",
            {"QP17": (loss or 0) > 1},
            f"They take {listed([loss])} times as long, on the fitted model.",
        ),
    ]


def _efficiency(results: Results) -> list[Claim]:
    pairs = tables.table_5_pairs(results)
    ours = {case: pair.ours or 0.0 for case, pair in pairs.items()}
    names = {case: f"{case.name} on {case.workers + 1} nodes" for case in pairs}
    steps = {
        f"{small} to {large} on {workers + 1} nodes": ours[Case(large, workers)]
        > ours[Case(small, workers)]
        for small, large in pairwise(published.TABLE_5)
        for workers in published.TABLE_5[small]
    }
    above = {names[case]: ours[case] > 1 for case, p in pairs.items() if (p.published or 0) > 1}
    return [
        _agreement("The efficiencies (Table 5).", {names[c]: pair for c, pair in pairs.items()}),
        Claim("Efficiency is higher on problems with more blocks (Table 5).", steps, ""),
        Claim(
            "Efficiency exceeds 1 on QP26 (Table 5).",
            above,
            f"Our highest is {max(ours.values()):.2f}.",
        ),
    ]


def all_claims(results: Results) -> list[Claim]:
    return [
        _overlap(results),
        *_inner_rules(results),
        *_omega(results, runs.STAIRCASES, "Staircases", 2),
        *_time_details(results),
        *_omega(results, runs.ANGULAR, "Block-angular problems", 4),
        *_efficiency(results),
    ]
