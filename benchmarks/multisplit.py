"""The quadratic with 2,100,000 variables on real engines, with the memory that each one takes.

python benchmarks/multisplit.py [WORKERS ...]

An engine's memory is its peak resident set, less what it had after a tiny solve. Linux only.
"""

import sys
import time
from pathlib import Path

import blockpar_lab as bl

SIZE = 2_100_000


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(problem: bl.Unconstrained, workers: int) -> None:
    with bl.Cluster(nodes=workers + 1) as cluster:
        bl.solve(bl.pentadiagonal(100), blocks=workers, on=cluster)
        idle = cluster.run([lambda node: megabytes("VmRSS")] * (workers + 1))
        start = time.perf_counter()
        run = bl.solve(problem, blocks=workers, on=cluster)
        seconds = time.perf_counter() - start
        peaks = cluster.run([lambda node: megabytes("VmHWM")] * (workers + 1))
    master, *others = (peak - before for peak, before in zip(peaks, idle, strict=True))
    error = abs(problem.grad(run.x)).max()  # type: ignore[misc]
    each = max(others) * 2**20 * workers / SIZE
    print(
        f"| {workers} | {run.status} | {run.iterations} | {error:.0e} | {seconds:.0f} "
        f"| {master:.0f} | {max(others):.0f} | {each:.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Workers | Status | Steps | ‖Ax − b‖∞ | Seconds | Master, MB | Worker, MB | Bytes |")
    for count in [int(word) for word in sys.argv[1:]] or [2, 4, 8]:
        measure(bl.pentadiagonal(SIZE), count)
