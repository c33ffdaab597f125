"""A second opinion from HiGHS. It is shown beside our answer, and never in its place."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockpar_lab.experiments.watching import Checkpoint, carry_on
from blockpar_lab.problems import LCP, LeastSquares, LinearSystem, Problem, Program

CHILD = Path(__file__).with_name("highs_child.py")
LONGEST = 1e6  # seconds; a timer cannot be set to just any number
FAILED = "no answer"
NO_SOLUTION = {
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible or unbounded",
}


class SecondOpinion(NamedTuple):
    status: str  # "optimal", "out of time", FAILED, or one of NO_SOLUTION
    objective: float  # by the problem's own formula; NaN unless the status is "optimal"
    seconds: float  # measured on this computer


def ask_highs(
    problem: Problem, time_limit: float, checkpoint: Checkpoint = carry_on
) -> SecondOpinion | None:
    """None for a problem that is given by functions.

    >>> from blockpar_lab import example
    >>> ask_highs(example("edge"), time_limit=60)[:2]
    ('optimal', -10.0)
    """
    if (posed := _posed(problem)) is None:
        return None
    with tempfile.TemporaryDirectory(prefix="blockpar-") as name:
        np.savez(Path(name, "problem.npz"), **_arrays(posed))
        start = time.perf_counter()
        ended_well = _run_child(name, time_limit, checkpoint)
        if not ended_well:
            seconds = time.perf_counter() - start
            late = seconds >= time_limit
            return SecondOpinion(
                "out of time" if late else FAILED, np.nan, min(seconds, time_limit)
            )
        with np.load(Path(name, "answer.npz")) as answer:
            x, status, seconds = answer["x"], str(answer["status"]), float(answer["seconds"])
    if status != "kOptimal" or not np.isfinite(x).all():
        return SecondOpinion(NO_SOLUTION.get(status, FAILED), np.nan, seconds)
    variables = problem.c.size if isinstance(problem, Program) else problem.rows
    return SecondOpinion("optimal", problem.objective(x[:variables]), seconds)


def _run_child(folder: str, time_limit: float, checkpoint: Checkpoint) -> bool:
    command = [sys.executable, "-P", str(CHILD), folder, str(min(time_limit, LONGEST))]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=env) as child:
        try:
            while child.poll() is None:
                checkpoint()
                time.sleep(0.02)
        finally:
            child.kill()
    return child.returncode == 0


class _Posed(NamedTuple):
    """Minimise ½xᵀQx + cᵀx, with limits on Ax and on x."""

    Q: Any
    c: Any
    A: Any
    rows: tuple[Any, Any]
    bounds: tuple[Any, Any] = (-np.inf, np.inf)


def _posed(problem: Problem) -> _Posed | None:
    if isinstance(problem, Program):
        Q, c = sparse.diags_array(problem.sign * problem.d), problem.sign * problem.c
        limits = problem.row_lower, problem.b
        return _Posed(Q, c, problem.A, limits, (problem.lower, problem.upper))
    n = problem.rows
    if isinstance(problem, LCP):
        return _Posed(problem.M, problem.q, sparse.csr_array((0, n)), ([], []), (0, np.inf))
    if isinstance(problem, LinearSystem):
        return _Posed(sparse.csr_array((n, n)), np.zeros(n), problem.A, (problem.b, problem.b))
    if isinstance(problem, LeastSquares):  # ½‖r‖² with Ax + r = b
        m = problem.b.size
        Q, A = sparse.diags_array(np.repeat([0.0, 1.0], [n, m])), [problem.A, sparse.eye_array(m)]
        return _Posed(Q, np.zeros(n + m), sparse.hstack(A), (problem.b, problem.b))
    return None


def _arrays(posed: _Posed) -> dict[str, Any]:
    lower, upper = (side + np.zeros(posed.c.size) for side in posed.bounds)
    arrays = {"c": posed.c, "lower": lower, "upper": upper}
    arrays["row_lower"], arrays["row_upper"] = posed.rows
    for name, matrix in {"A": posed.A, "Q": sparse.tril(posed.Q)}.items():
        columns = sparse.csc_array(matrix, copy=True)
        columns.eliminate_zeros()
        arrays |= {f"{name}_{own}": getattr(columns, own) for own in ("indptr", "indices", "data")}
    return arrays
