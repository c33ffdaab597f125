"""The papers' claims, put to the test. Each paper has a folder, and an entry in `PAPERS`."""

from collections.abc import Callable
from functools import partial

from blockpar_lab._validate import one_of, true_or_false, whole_number
from blockpar_lab.experiments.papers import block_cg, liu_storey, multisplit, newton, sor
from blockpar_lab.experiments.papers.findings import Progress, Reproduction

PAPERS: dict[str, Callable[[int, Progress | None], Reproduction]] = {
    "block-cg": block_cg.reproduce,
    "sor": sor.reproduce,
    "newton": newton.reproduce,
    "multisplit": multisplit.reproduce,
    "liu-storey": liu_storey.reproduce,
}
FULL = {  # the others leave nothing out
    "newton": partial(newton.reproduce, full=True),
    "liu-storey": partial(liu_storey.reproduce, scope=liu_storey.LONG),
}


def reproduce(
    paper: str, seeds: int = 5, progress: Progress | None = None, full: bool = False
) -> Reproduction:
    """A paper's tables, figures and claims beside ours, on `seeds` random problems.

    `progress(done, total)` is called after each piece of work, in place of the progress bar.
    `full` adds the runs that are too long for everyday use.
    """
    studies = PAPERS | FULL if true_or_false("full", full) else PAPERS
    return studies[one_of("paper", paper, PAPERS)](whole_number("seeds", seeds), progress)
