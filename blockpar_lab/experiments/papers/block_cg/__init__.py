"""Section 5 of Yamakawa and Fukushima (1996), on our model of their CM-5."""

from collections.abc import Callable

from blockpar_lab._summary import count
from blockpar_lab.experiments.papers.block_cg.claims import all_claims
from blockpar_lab.experiments.papers.block_cg.figures import all_figures
from blockpar_lab.experiments.papers.block_cg.runs import MAX_ITERATIONS, all_cases, measure
from blockpar_lab.experiments.papers.block_cg.tables import all_tables
from blockpar_lab.experiments.papers.findings import Reproduction
from blockpar_lab.runtime import Machine


def reproduce(seeds: int, progress: Callable[[int, int], object] | None) -> Reproduction:
    results = measure(list(all_cases()), seeds, progress)
    cm5, means = Machine.named("cm5"), f"means over {count(seeds, 'seed')}"
    return Reproduction(
        "Yamakawa and Fukushima (1996): block-parallel conjugate gradients",
        f"Our figures are {means}, with the algorithm as published and our own random numbers. "
        "Published times were measured on a CM-5. Ours are modelled: "
        f"{cm5.speed / 1e6:.3g} Mflop/s and {cm5.bandwidth / 1e6:.3g} MB/s, fitted to the totals "
        f"of Table 3, and an assumed latency of {cm5.latency * 1e6:g} µs. A run has failed if it "
        f"diverges or needs over {MAX_ITERATIONS:,} iterations. A number agrees if it is within "
        "20%. A claim is reproduced if it holds in every case, and partly if it holds in some.",
        all_tables(results),
        all_figures(results, f"As published; {means}."),
        all_claims(results),
    )
