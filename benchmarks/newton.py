"""newton beside other solvers, in wall time on one core. It prints the tables of the docs.

python benchmarks/newton.py race            1000 × 100,000, against PDLP and HiGHS
python benchmarks/newton.py large           1000 × 5,000,000, with its peak memory
python benchmarks/newton.py files DIR NAME  the problems of DIR/reference.csv in the folder NAME

The peers come with `pip install -e '.[benchmark]'`.
"""

import csv
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import peers
from threadpoolctl import threadpool_limits

import blockpar_lab as bl

WANTED = (1e-6, 1e-10, 1e-6)  # Δ1, Δ2 and Δ3
TOLERANCES = [10.0**-power for power in range(6, 14)]
LIMIT, REPEATS = 60.0, 7


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def ours(c: Any, A: Any, b: Any, tol: float, limit: float, **options: Any) -> tuple[Any, Any]:
    problem = bl.LinearProgram(c, A_eq=A, b_eq=b)
    run = bl.solve(problem, "newton", tol=tol, time_limit=limit, **options)
    return run.x, -run.multipliers


def deltas(c: Any, A: Any, b: Any, x: Any, u: Any) -> list[float]:
    """Judged here, outside all solvers."""
    return [max(abs(A @ x - b).max(), -x.min()), max((A.T @ u - c).max(), 0), abs(c @ x - b @ u)]


def accurate(found: list[float]) -> bool:
    return all(own <= wanted for own, wanted in zip(found, WANTED, strict=True))


def race() -> None:
    """Each solver gets the loosest tolerance with which it reaches the wanted accuracy."""
    problem = bl.wide_lp(1000, 100_000, 0.01)
    data = problem.c, problem.A, problem.b
    solvers = {
        "newton, project=False": partial(ours, project=False),
        "newton": ours,
        "newton, as published": partial(ours, as_published=True),
        "PDLP": peers.pdlp,
        "HiGHS, interior point": partial(peers.highs, "highs-ipm"),
        "HiGHS, simplex": partial(peers.highs, "highs-ds"),
    }
    tolerances, results, times = {}, {}, {}
    for name, solver in solvers.items():
        for tolerances[name] in TOLERANCES:
            seconds, answer = timed(solver, *data, tolerances[name], LIMIT)
            results[name] = deltas(*data, *answer)
            if accurate(results[name]) or seconds > 10:
                break
        times[name] = [seconds] if seconds > 10 else []
    quick = [name for name in solvers if not times[name]]
    for name in quick * REPEATS:  # in turns, so that a busy moment hits all alike
        times[name].append(timed(solvers[name], *data, tolerances[name], LIMIT)[0])
    best = min(median(own) for name, own in times.items() if "newton" not in name)
    row("Solver", "tol", "Seconds", "Range", "Fastest peer ÷ this", "Δ1", "Δ2", "Δ3")
    for name, own in times.items():
        seconds = f"{median(own):.3g}", f"{min(own):.3g} to {max(own):.3g}"
        errors = (f"{value:.0e}" for value in results[name])
        row(name, f"{tolerances[name]:.0e}", *seconds, f"{best / median(own):.3g}", *errors)


def large() -> None:
    making, problem = timed(bl.wide_lp, 1000, 5_000_000, 0.01)
    solving, run = timed(bl.solve, problem)
    found = deltas(problem.c, problem.A, problem.b, run.x, -run.multipliers)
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
    commands = {"race": race, "large": large, "files": files}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    for method in ("newton", "block-cg"):  # load the compiled kernels
        bl.solve(bl.SeparableQP([1], [1], [[1]], [1]), method)
    with threadpool_limits(1):
        commands[sys.argv[1]](*sys.argv[2:])
