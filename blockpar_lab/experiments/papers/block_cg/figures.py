"""The studies of Figures 1 to 5, and one on sparse messages."""

from collections.abc import Mapping, Sequence

from blockpar_lab.experiments.papers.block_cg import runs
from blockpar_lab.experiments.papers.block_cg.published import TABLE_3
from blockpar_lab.experiments.papers.block_cg.runs import Case, Results, worker_counts
from blockpar_lab.experiments.papers.findings import Chart, Figure, Timeline

TIME = "time (s), modelled on CM-5"


def _curve_name(workers: int) -> str:
    return "serial PCG" if workers == 1 else f"{workers} workers"


def _times_by_omega(results: Results, name: str, workers: int) -> dict[float, float | None]:
    return {omega: results[Case(name, workers, omega)].time for omega in runs.OMEGAS}


def best_omega(results: Results, name: str, workers: int) -> float | None:
    times = _times_by_omega(results, name, workers)
    converged = {omega: time for omega, time in times.items() if time is not None}
    return min(converged, key=converged.__getitem__, default=None)


def _against_omega(results: Results, name: str, note: str) -> Chart:
    curves = {_curve_name(1): {1.0: results[Case(name, 1)].time}}
    for workers in worker_counts(name):
        curves[_curve_name(workers)] = _times_by_omega(results, name, workers)
    best = sorted({best_omega(results, name, workers) or 0 for workers in worker_counts(name)})
    title = f"{name} is fastest at ω = {' or '.join(f'{omega:g}' for omega in best)}"
    return Chart(title, note, "relaxation parameter ω", TIME, curves)


def _against_size(
    results: Results,
    names: Sequence[str],
    note: str,
    published: Mapping[str, Mapping[float, float]],
) -> Chart:
    curves: dict[str, dict[float, float | None]] = {}
    for name in names:
        for workers in (1, *worker_counts(name)):
            curve = curves.setdefault(_curve_name(workers), {})
            curve[runs.natural_blocks(name)] = results[Case(name, workers)].time
    last = names[-1]
    fastest = min(curves, key=lambda curve: curves[curve][runs.natural_blocks(last)] or 1e300)
    x_label = f"natural blocks ({', '.join(names)})"
    return Chart(f"{last} is fastest with {fastest}", note, x_label, TIME, curves, published)


def _timelines(first: tuple[str, Case], second: tuple[str, Case]) -> list[Chart | Timeline]:
    """On one scale: as long as the first case needs for a few iterations."""
    traces = [case.run().trace for _, case in (first, second)]
    seconds = traces[0].iterations[4].time
    return [Timeline(first[0], traces[0], seconds), Timeline(second[0], traces[1], seconds)]


def all_figures(results: Results, note: str) -> list[Figure]:
    two, sixteen = Case("QP12", 2), Case("QP17", 16)
    size = float(runs.natural_blocks("QP17"))
    table_3 = {_curve_name(workers): {size: times[0]} for workers, times in TABLE_3.items()}
    return [
        Figure(
            "Figure 1: the overlapped protocol, after the naive one (QP12, seed 0)",
            _timelines(("Naive", two._replace(protocol="naive")), ("Overlapped", two)),
        ),
        Figure(
            "Figure 2: staircases against ω",
            [_against_omega(results, name, note) for name in runs.STAIRCASES],
        ),
        Figure(
            "Figure 3: staircases against their size",
            [_against_size(results, runs.LARGE_STAIRCASES, note, published=table_3)],
        ),
        Figure(
            "Figure 4: block-angular problems against ω",
            [_against_omega(results, name, note) for name in runs.ANGULAR],
        ),
        Figure(
            "Figure 5: block-angular problems against their size",
            [_against_size(results, runs.LARGE_ANGULAR, note, published={})],
        ),
        Figure(
            "Beyond the paper: sparse messages (QP17, 16 workers, seed 0)",
            _timelines(("All of x", sixteen), ("Sparse", sixteen._replace(sparse_messages=True))),
        ),
    ]
