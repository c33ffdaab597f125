"""What warm starts save along a path of nearby QPs.

Run `python benchmarks/warm_starts.py [EXAMPLE ...]`. It prints the table of docs/performance.md.
"""

import sys

import numpy as np
from tables import heading, row

import blockpar_lab as bl

METHODS = ("block-cg", "sor", "newton")
STEPS = (1e-2, 1e-3, 1e-4)
LENGTH = 20


def path(problem: bl.SeparableQP, step: float, straight: bool) -> list[bl.SeparableQP]:
    """Move each cost by `step` times itself times a normal variate: the same one, or a new one."""
    variates = np.random.default_rng(0).standard_normal((LENGTH, problem.variables))
    moves = np.cumsum(variates[[0] * LENGTH] if straight else variates, axis=0)
    return [problem.replace(c=problem.c * (1 + step * move)) for move in moves]


def iterations(problems: list[bl.SeparableQP], method: str, warm: bool) -> int:
    """Count the iterations along the path. The first run is cold in any case."""
    run, total = None, 0
    for problem in problems:
        run = bl.solve(problem, method, start=run if warm else None)
        if run.status != "converged":
            raise RuntimeError(f"{method} ended {run.status}: {run.message}")
        total += run.iterations
    return total


def main(names: list[str]) -> None:
    heading("iterations saved", "step", *METHODS)
    for name in names:
        for straight in (True, False):
            for step in STEPS:
                problems = path(bl.example(name), step, straight)
                counts = [
                    [iterations(problems, m, warm) for warm in (True, False)] for m in METHODS
                ]
                label = f"{name}, {'straight' if straight else 'random walk'}"
                row(label, f"{step:g}", *(f"{1 - warm / cold:.0%}" for warm, cold in counts))


if __name__ == "__main__":
    main(sys.argv[1:] or ["QP11", "planning"])
