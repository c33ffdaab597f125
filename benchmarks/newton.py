"""newton on a very large LP, and beside HiGHS on public files, in wall time on one core.

python benchmarks/newton.py large           1000 × 5,000,000, with its peak memory
python benchmarks/newton.py files DIR NAME  the problems of DIR/reference.csv in the folder NAME
"""

import csv
import resource
import sys
from functools import partial
from pathlib import Path

import peers
from races import deltas
from tables import row, timed
from threadpoolctl import threadpool_limits

import blockpar_lab as bl

LIMIT = 60.0


def large() -> None:
    making, problem = timed(bl.wide_lp, 1000, 5_000_000, 0.01)
    solving, run = timed(bl.solve, problem)
    found = deltas(problem, run.x, -run.multipliers)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts KiB
    print(f"{run.status} after {run.iterations} steps and {solving:.1f} s (made in {making:.1f} s)")
    print("Δ1, Δ2, Δ3:", *(f"{own:.0e}" for own in found), f"; peak memory {peak:.2f} GB")


def files(folder: str, name: str) -> None:
    with open(Path(folder, "reference.csv"), newline="", encoding="utf-8") as file:
        entries = [own for own in csv.DictReader(file) if own["file"].startswith(f"{name}/")]
    row("Problem", "Rows × columns", "Method", "Status", "Steps", "Error", "Seconds", "HiGHS")
    for entry in entries:
        problem, known = bl.load(Path(folder, entry["file"])), float(entry["objective"] or "nan")
        seconds, run = timed(partial(bl.solve, time_limit=LIMIT), problem)
        theirs, objective = timed(peers.highs_on, problem, LIMIT)
        error = f"{abs(run.objective / known - 1):.0e}" if entry["objective"] else ""
        failed = entry["objective"] and not abs(objective / known - 1) <= 1e-6
        size = "{:,} × {:,}".format(*problem.A.shape)
        facts = Path(entry["file"]).name.split(".")[0], size, run.method, run.status, run.iterations
        row(*facts, error, f"{seconds:.2f}", f"{theirs:.3f}" + (" (failed)" if failed else ""))


if __name__ == "__main__":
    commands = {"large": large, "files": files}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    for method in ("newton", "block-cg"):  # load the compiled kernels
        bl.solve(bl.SeparableQP([1], [1], [[1]], [1]), method)
    with threadpool_limits(1):
        commands[sys.argv[1]](*sys.argv[2:])
