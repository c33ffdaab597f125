"""Garanzha, Golikov, Evtushenko and Nguen (2009): Table 1 here, and the others on a model."""

import math
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from blockpar_lab._progress import progress_bar
from blockpar_lab.experiments.papers.findings import Reproduction
from blockpar_lab.experiments.papers.newton import ideas, matrix_free, serial, speedups
from blockpar_lab.experiments.papers.newton.runs import FACTOR, TOLERANCE, Bench, Case, Results
from blockpar_lab.experiments.papers.newton.scale import MVC, Speeds
from blockpar_lab.runtime.cluster.resources import free_memory

PROBLEM_BYTES, NODE_BYTES = 600e6, 7e6  # the second is for the traces; measured and rounded up
FEWEST_NODES = 4  # with fewer there would be nothing to compare


def all_cases(full: bool, most_nodes: float = math.inf) -> list[Case]:
    """Problem by problem."""
    cases = {*speedups.cases(), *ideas.cases(full), *matrix_free.cases(most_nodes)}
    return sorted(case for case in cases if case.nodes <= most_nodes)


def _room_for_nodes() -> int:
    return max(int((free_memory() - PROBLEM_BYTES) / NODE_BYTES), FEWEST_NODES)


def reproduce(
    seeds: int, progress: Callable[[int, int], object] | None, full: bool = False
) -> Reproduction:
    """`full` adds the long runs of Table 1, and tries the two unbuilt ideas on more nodes."""
    bench, limit = Bench(), _room_for_nodes()
    jobs: list[serial.Trial | Case] = [*serial.trials(seeds), *all_cases(full, limit)]
    solutions: serial.Solutions = {}
    results: Results = {}
    watch = progress_bar("Reproducing newton", len(jobs), shown=progress is None)
    with watch as bar, threadpool_limits(1):  # Table 1 is for one processor
        for done, job in enumerate(jobs, 1):
            if isinstance(job, Case):
                results[job] = bench.measure(job)
            else:
                solutions[job] = serial.attempt(job, full)
            bar.update()
            if progress:
                progress(done, len(jobs))
    found = [serial.findings(solutions)]
    found += [study.findings(results) for study in (speedups, matrix_free, ideas)]
    skipped = f" Runs on over {limit} nodes are skipped: the memory limit leaves too little."
    return Reproduction(
        "Garanzha, Golikov, Evtushenko and Nguen (2009): parallel Newton for linear programs",
        _method(bench.speeds) + (skipped if len(results) < len(all_cases(full)) else ""),
        [table for part in found for table in part.tables if table.rows],
        [figure for part in found for figure in part.figures if figure.panels],
        [claim for part in found for claim in part.claims if claim.cases],
    )


def _method(speeds: Speeds) -> str:
    return (
        "The algorithm is as published, on our own random numbers, but a run has converged if it "
        f"passes our relative optimality check at {TOLERANCE:g}. Table 1 is run at full size. For "
        f"Tables 2 to 4, m and n are divided by {FACTOR} and the density is multiplied by it; "
        f"Table 5 is shrunk {matrix_free.FACTOR} times. Those runs (seed 0, β = 100) end after two "
        "maximisations, and are replayed with each phase and message at its full size. Their "
        f"times are modelled on {MVC.name}: an assumed {MVC.latency * 1e6:g} µs and "
        f"{MVC.bandwidth / 1e6:g} MB/s, with {speeds.dense / 1e6:.3g} Mflop/s for CG on a stored H "
        f"and {speeds.sparse / 1e6:.3g} Mflop/s for all else. These two speeds are fitted to the "
        "two one-processor times of Table 2, and no parallel time is fitted. A number agrees if "
        "it is within 20%. A claim is reproduced if it holds in every case, and partly if it "
        "holds in some."
    )
