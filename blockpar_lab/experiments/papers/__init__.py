"""The papers' own experiments, run again. Each paper has a folder, and an entry in `PAPERS`."""

from collections.abc import Callable

from blockpar_lab._validate import one_of, whole_number
from blockpar_lab.experiments.papers import block_cg
from blockpar_lab.experiments.papers.findings import Reproduction

Progress = Callable[[int, int], object]

PAPERS: dict[str, Callable[[int, Progress | None], Reproduction]] = {"block-cg": block_cg.reproduce}


def reproduce(paper: str, seeds: int = 5, progress: Progress | None = None) -> Reproduction:
    """A paper's tables, figures and claims beside ours, as means over `seeds` random problems.

    `progress(done, total)` is called after each run, in place of the progress bar.
    """
    return PAPERS[one_of("paper", paper, PAPERS)](whole_number("seeds", seeds), progress)
