"""Guesses quickly whether a first-order method would need very many iterations."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from blockpar_lab.methods.common.dual import DualForm, inverse
from blockpar_lab.problems import Program

PROBE_STEPS, PROBE_GAIN = 60, 1e-6


def would_crawl(problem: Program) -> bool:
    """Say whether CG is slow on the dual's matrix M, for a random right-hand side.

    They are if M is badly conditioned or singular, as it is with more constraints than variables.
    """
    if np.any(problem.sign * problem.d <= 0):
        return True
    form = DualForm(problem)
    rows, scale = form.b.size, np.sqrt(inverse(form.diagonal))
    if rows == 0:
        return False
    M = LinearOperator(
        (rows, rows), lambda v: scale * (form.A @ (form.A.T @ (scale * v) / form.d)), dtype=float
    )
    target = np.random.default_rng(0).standard_normal(rows) * (scale > 0)
    with np.errstate(all="ignore"):
        found = cg(M, target, rtol=PROBE_GAIN, maxiter=PROBE_STEPS)[0]
        return not np.linalg.norm(M @ found - target) <= 2 * PROBE_GAIN * np.linalg.norm(target)
