"""The papers' claims, put to the test. Each paper has a folder, and an entry in `PAPERS`."""

from collections.abc import Callable

from blockpar_lab._validate import one_of, whole_number
from blockpar_lab.experiments.papers import block_cg, sor
from blockpar_lab.experiments.papers.findings import Reproduction

Progress = Callable[[int, int], object]

PAPERS: dict[str, Callable[[int, Progress | None], Reproduction]] = {
    "block-cg": block_cg.reproduce,
    "sor": sor.reproduce,
}


def reproduce(paper: str, seeds: int = 5, progress: Progress | None = None) -> Reproduction:
    """A paper's tables, figures and claims beside ours, on `seeds` random problems.

    `progress(done, total)` is called after each piece of work, in place of the progress bar.
    """
    return PAPERS[one_of("paper", paper, PAPERS)](whole_number("seeds", seeds), progress)
