"""The papers' published speedups and times, to draw over a study of ours."""

from blockpar_lab.experiments.papers.block_cg import published as block_cg
from blockpar_lab.experiments.papers.multisplit import published as multisplit
from blockpar_lab.experiments.papers.newton import published as newton
from blockpar_lab.experiments.speedup import Points, SpeedupStudy
from blockpar_lab.runtime import MACHINES


def published_speedups(study: SpeedupStudy) -> Points | None:
    """Return the speedups that a paper gives for the study's problem, or None if there are none.

    Where ours is only a smaller problem of the same kind, the points' source names the paper's.
    """
    if study.weak:
        return None
    if study.method == "block-cg" and study.name in block_cg.TABLE_5:
        efficiencies = block_cg.TABLE_5[study.name].items()
        return Points("Table 5, CM-5", {w + 1: (w + 1) * value for w, value in efficiencies})
    if study.name == "wide-lp" and study.layout in newton.TIMES:
        times, size = newton.TIMES[study.layout], newton.SIZE_OF[study.layout]
        source = f"Table {newton.TABLE_OF[study.layout]}, {size.rows:,} × {size.columns:,}"
        speedups = {nodes: times[1].total / times[nodes].total for nodes in times}
        return Points(f"{source}, {MACHINES['mvc'].name}", speedups)
    if study.name == "constrained":
        return Points("Table 4, 16,384 variables", multisplit.TABLE_4)
    return None


def published_times(study: SpeedupStudy) -> Points | None:
    """Return the published seconds, or None unless the study has a paper's problem and machine."""
    if study.weak or (study.method, study.machine) != ("block-cg", MACHINES["cm5"].label):
        return None
    if study.name == "QP17":
        return Points("Table 3", {w + 1: times[0] for w, times in block_cg.TABLE_3.items()})
    if study.name == "QP12":
        return Points("Table 2", {w + 1: block_cg.TABLE_2["decreasing", w][2] for w in (2, 8)})
    return None
