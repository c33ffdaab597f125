"""Mangasarian and De Leone (1986) report no experiments, so each of their results gets one here."""

from collections.abc import Callable

from threadpoolctl import threadpool_limits

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab.experiments.papers.findings import Findings, Reproduction
from blockpar_lab.experiments.papers.sor import (
    convergence,
    large,
    least_norm,
    ranges,
    rate,
    remarks,
)
from blockpar_lab.experiments.papers.sor.runs import ACCURACY, MAX_ITERATIONS

STUDIES: tuple[Callable[[range], Findings], ...] = (
    convergence.theorem_2_1,
    ranges.remark_2_2,
    convergence.theorem_2_2,
    convergence.line_search,
    ranges.theorem_3_5,
    remarks.remark_3_2,
    remarks.remark_3_3,
    remarks.remark_3_7,
    least_norm.threshold,
    least_norm.residual,
    rate.theorem_4_2,
    large.cited_size,
)


def reproduce(seeds: int, progress: Callable[[int, int], object] | None) -> Reproduction:
    found = []
    watch = progress_bar("Reproducing sor", len(STUDIES), shown=progress is None)
    with watch as bar, threadpool_limits(1):  # on matrices this small, threads only wait
        for study in STUDIES:
            found.append(study(range(seeds)))
            bar.update()
            if progress:
                progress(len(found), len(STUDIES))
    return Reproduction.of(
        "Mangasarian and De Leone (1986): parallel successive overrelaxation",
        "The paper has no experiments. We test its theorems and remarks on problems of our own, "
        f"with {count(seeds, 'seed')} of each, and with the algorithms as published. A run on an "
        f"LCP has failed unless, within {MAX_ITERATIONS:,} iterations, ‖min(z, Mz + q)‖∞ falls to "
        f"{ACCURACY:g} ‖q‖∞; that test and all reference answers are computed without sor. "
        "Iterations are counted up to sor's own stop. A case "
        "holds if it does for every seed. A claim is reproduced if it holds in every case, and "
        "partly if it holds in some. Such tests could refute a theorem, but cannot prove one.",
        found,
    )
