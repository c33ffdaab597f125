"""What each addition to block-cg gains, in counts and modelled time.

Run `python benchmarks/block_cg.py`. It prints the tables of docs/block-cg.md. They do not depend
on the computer, up to an iteration or so from rounding.
"""

from statistics import mean
from typing import Any

from tables import row

import blockpar_lab as bl
from blockpar_lab.experiments import omega_sweep

CM5 = bl.Machine.named("cm5")
ASYNCHRONOUS = {"protocol": "asynchronous"}
PUBLISHED = {"as_published": True, "sparse_messages": True}


def solve(name: str, machine: bl.Machine = CM5, **options: Any) -> bl.Run:
    return bl.solve(bl.example(name), on=bl.Simulator(machine), **options)


def cost(run: bl.Run) -> str:
    if run.status != "converged":
        return str(run.status)
    return f"{run.iterations} / {run.inner_iterations:,} / {run.time:.1f}"


def additions() -> None:
    steps = {
        "as published": {"as_published": True},
        "+ adaptive inner rule": {"inner": "adaptive"},
        "+ sparse messages": {"sparse_messages": True},
        "+ line search": {"line_search": True, "guard": True},
        "+ acceleration": {"accelerate": True},
        "+ optimality check (the default)": {"stopping": "optimality", "tol": 1e-8},
    }
    cases = [("QP12", 8), ("QP12", 64), ("QP17", 16), ("QP26", 16)]
    row("major / inner / seconds", *(f"{name}, {blocks} blocks" for name, blocks in cases))
    options: dict[str, Any] = {}
    for label, change in steps.items():
        options |= change
        row(label, *(cost(solve(name, blocks=blocks, **options)) for name, blocks in cases))


def protocols() -> None:
    variants = {
        "published, overlapped": PUBLISHED,
        "published, asynchronous": PUBLISHED | ASYNCHRONOUS,
        "default, overlapped": {},
        "default, asynchronous": ASYNCHRONOUS,
    }
    row("seconds (iterations) on QP23, 16 blocks", *variants)
    for changes in ({}, {"slow_nodes": {3: 4}}, {"jitter": 1}, {"jitter": 3}):
        seeds = range(5 if "jitter" in changes else 1)
        machines = [bl.Machine.named("cm5", seed=seed, **changes) for seed in seeds]
        cells = []
        for options in variants.values():
            runs = [solve("QP23", machine, blocks=16, **options) for machine in machines]
            assert all(run.status == "converged" for run in runs)
            seconds, iterations = mean(r.time for r in runs), mean(r.iterations for r in runs)
            cells.append(f"{seconds:.1f} ({iterations:.0f})")
        row(machines[0].label, *cells)


def sharing() -> None:
    row("QP26 on 4 workers", "major / inner / seconds", "busiest worker ÷ mean")
    for blocks in (4, 16, 32):
        run = solve("QP26", blocks=blocks, workers=4)
        busy = [times.busy for times in run.trace.node_times()[1:]]
        row(f"{blocks} blocks", cost(run), f"{max(busy) / mean(busy):.2f}")


def theory() -> None:
    row("", "safe", "edge", "last ω that converges", "best, predicted", "best, swept")
    omegas = [step / 50 for step in range(30, 71)]
    for name, blocks in [("QP12", 8), ("QP12", 64), ("QP22", 8)]:
        curve = omega_sweep(bl.example(name), blocks, omegas, max_iterations=2000).curves[0]
        assert curve.theory and curve.best
        last = max(trial.omega for trial in curve.trials if trial.status == "converged")
        found = curve.theory.safe, curve.theory.edge, last, curve.theory.best, curve.best.omega
        row(f"{name}, {blocks} blocks", *(f"{value:.2f}" for value in found))


if __name__ == "__main__":
    for table in (additions, protocols, sharing, theory):
        table()
        print()
