"""Figures 1 to 5 with the claims that rest on them, and a figure on sparse messages."""

from collections.abc import Mapping, Sequence
from statistics import mean

from blockpar_lab._summary import count
from blockpar_lab.experiments.papers.block_cg import runs
from blockpar_lab.experiments.papers.block_cg.published import TABLE_3, TABLE_5
from blockpar_lab.experiments.papers.block_cg.runs import BlockCgCase, Results, worker_counts
from blockpar_lab.experiments.papers.findings import Chart, Claim, Figure, Findings, Timeline
from blockpar_lab.experiments.papers.values import Curve, above, listed, lowest_at, text

OMEGAS = (0.4, 0.6, 0.8, 1.0, 1.2, 1.4)
TIME = "time (s), modelled on CM-5"


def _curve_name(workers: int) -> str:
    return "serial PCG" if workers == 1 else f"{workers} workers"


def _note(results: Results) -> str:
    return f"As published; means over {count(len(results.seeds), 'seed')}."


def _timelines(results: Results, cases: Mapping[str, BlockCgCase]) -> list[Timeline]:
    """Show the runs on one scale, which is the time that the first needs for a few iterations."""
    kept = {name: results[case._replace(keep_trace=True)].trace for name, case in cases.items()}
    traces = [(name, trace) for name, trace in kept.items() if trace]
    return [Timeline(name, trace, traces[0][1].iterations[4].time) for name, trace in traces]


def _against_omega(results: Results, names: Sequence[str], kind: str, number: int) -> Findings:
    """Chart the time against ω for each problem, and test which ω is best and which fails."""
    charts, fastest, failures = [], {}, {}
    for name in names:
        curves: dict[str, Curve] = {_curve_name(1): {1.0: results.value(BlockCgCase(name, 1))}}
        best = set()
        for workers in worker_counts(name):
            cases = {omega: BlockCgCase(name, workers, omega) for omega in OMEGAS}
            times = curves[_curve_name(workers)] = {x: results.value(cases[x]) for x in OMEGAS}
            best.add(lowest_at(times) or 0)
            label = f"{name} with {workers} workers"
            fastest[label] = lowest_at(times) == 1
            failures[label] = mean(run.seconds is None for run in results.by_seed(cases[1.4]))
        title = f"{name} is fastest at ω = {' or '.join(f'{omega:g}' for omega in sorted(best))}"
        charts.append(Chart(title, _note(results), "relaxation parameter ω", TIME, curves))
    yield Figure(f"Figure {number}: {kind.lower()} against ω", charts)
    tried = f"We tried ω = {listed(OMEGAS, 'g')}."
    yield Claim(f"{kind} are solved fastest at ω = 1 (Figure {number}).", fastest, tried)
    yield Claim(
        f"{kind} fail at ω = 1.4 (Figure {number}).",
        {label: fraction == 1 for label, fraction in failures.items()},
        f"A case holds if every seed fails; {mean(failures.values()):.0%} of all runs did.",
    )


def _against_size(results: Results, names: Sequence[str]) -> Chart:
    """Chart the time against the number of natural blocks, for each number of workers."""
    curves: dict[str, Curve] = {}
    for name in names:
        for workers in (1, *worker_counts(name)):
            curve = curves.setdefault(_curve_name(workers), {})
            curve[runs.natural_blocks(name)] = results.value(BlockCgCase(name, workers))
    last = names[-1]
    fastest = min(curves, key=lambda curve: curves[curve][runs.natural_blocks(last)] or 1e300)
    x_label = f"natural blocks ({', '.join(names)})"
    return Chart(f"{last} is fastest with {fastest}", _note(results), x_label, TIME, curves)


def figure_1(results: Results) -> Findings:
    """Compare the overlapped protocol with the naive one."""
    cases = {f"{w} workers": BlockCgCase("QP12", w) for w in worker_counts("QP12")}
    naive = {name: case._replace(protocol="naive") for name, case in cases.items()}
    gains = {name: results.ratio(naive[name], case) for name, case in cases.items()}
    yield Claim(
        "The overlapped protocol is faster than the naive one (Figure 1).",
        above(gains, 1),
        f"On QP12 with 2, 4 and 8 workers, naive takes {listed(gains.values())} times as long.",
    )
    yield Figure(
        "Figure 1: the overlapped protocol, after the naive one (QP12, seed 0)",
        _timelines(results, {"Naive": naive["2 workers"], "Overlapped": cases["2 workers"]}),
    )


def figure_2(results: Results) -> Findings:
    return _against_omega(results, ("QP11", "QP12", "QP13"), "Staircases", 2)


def figure_3(results: Results) -> Findings:
    size = float(runs.natural_blocks("QP17"))
    table_3 = {_curve_name(workers): {size: times[0]} for workers, times in TABLE_3.items()}
    chart = _against_size(results, ("QP14", "QP15", "QP16", "QP17"))._replace(published=table_3)
    yield Figure("Figure 3: staircases against their size", [chart])
    loss = results.ratio(BlockCgCase("QP17", 16), BlockCgCase("QP17", 8))
    yield Claim(
        "On QP17, 16 workers are slower than 8 (Figure 3).",
        above({"QP17": loss}, 1),
        f"They take {text(loss)} times as long, on the fitted model.",
    )


def figure_4(results: Results) -> Findings:
    return _against_omega(results, ("QP21", "QP22", "QP23"), "Block-angular problems", 4)


def figure_5(results: Results) -> Findings:
    chart = _against_size(results, list(TABLE_5))
    yield Figure("Figure 5: block-angular problems against their size", [chart])


def sparse_messages(results: Results) -> Findings:
    dense = BlockCgCase("QP17", 16)
    yield Figure(
        "Beyond the paper: sparse messages (QP17, 16 workers, seed 0)",
        _timelines(results, {"All of x": dense, "Sparse": dense._replace(sparse_messages=True)}),
    )
