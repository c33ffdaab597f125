"""An LP of the size that the paper's conclusion cites."""

import time

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.findings import Claim, Findings, Table
from blockpar_lab.experiments.papers.sor.runs import Results, run_sor
from blockpar_lab.problems import LinearProgram, sparse_lp

SIZE = (5_000, 20_000)
TOLERANCE = 1e-4
MAX_ITERATIONS = 10_000
PUBLISHED = "as published"


def lp_error(lp: LinearProgram, x: Vector, u: Vector) -> float:
    """Return the worst of the two infeasibilities and the duality gap. Zero proves optimality."""
    x, u = np.maximum(x, 0), np.maximum(u, 0)
    primal = (lp.A @ x - lp.b).max() / np.abs(lp.b).max()
    dual = -(lp.c + lp.A.T @ u).min() / np.abs(lp.c).max()
    gap = abs(lp.c @ x + lp.b @ u) / (abs(lp.c @ x) + abs(lp.b @ u) or 1.0)
    return float(max(primal, dual, gap))


def cited_size(results: Results) -> Findings:
    """Solve the large LP, for the first seed only, as these runs take longer than any others."""
    lp = sparse_lp(*SIZE, seed=results.seeds[0])
    errors, rows, facts = {}, [], []
    for name in (PUBLISHED, "our default"):
        start = time.process_time()
        run = run_sor(
            lp, as_published=name == PUBLISHED, tol=TOLERANCE, max_iterations=MAX_ITERATIONS
        )
        seconds = time.process_time() - start
        errors[name] = error = lp_error(lp, run.x, run.multipliers)
        cells = f"{run.iterations:,}", f"{error:.0e}", f"{seconds:.1f}", f"{run.time:.2f}"
        rows.append((name, str(run.status), *cells))
        facts.append(f"{name}, {error:.0e} in {seconds:.1f} s with status {run.status}")
    yield Claim(
        f"Serial SOR solves a sparse LP of {SIZE[0]:,} × {SIZE[1]:,} (Section 5).",
        {f"{PUBLISHED}, to {TOLERANCE:g}": errors[PUBLISHED] <= TOLERANCE},
        f"The error, and CPU time measured here: {'; '.join(facts)}. The paper cites 78 minutes "
        "on a VAX 11/780 for another problem and gives no accuracy, so the times do not compare.",
    )
    yield Table(
        f"Section 5: an LP of {SIZE[0]:,} × {SIZE[1]:,}",
        ("sor", "status", "iterations", "error", "measured CPU (s)", "modelled (s)"),
        rows,
        f"One block, {lp.A.nnz:,} nonzeros, tol = {TOLERANCE:g}. The error is the worst of the "
        "relative infeasibilities and duality gap; it does not test for least norm, as the status "
        "does. CPU time is "
        f"this computer's, set-up included. The last column is {run.trace.clock_label}.",
    )
