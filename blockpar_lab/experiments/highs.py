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
from blockpar_lab.problems import Problem
from blockpar_lab.problems.base import StandardForm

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
    """Solve the problem in a child process. Returns None if it has no standard form.

    >>> from blockpar_lab import example
    >>> ask_highs(example("edge"), time_limit=60)[:2]
    ('optimal', -10.0)
    """
    if (form := problem.standard_form()) is None:
        return None
    with tempfile.TemporaryDirectory(prefix="blockpar-") as name:
        np.savez(Path(name, "problem.npz"), **_arrays(form))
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
    return SecondOpinion("optimal", problem.objective(x[: problem.variables]), seconds)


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


def _arrays(form: StandardForm) -> dict[str, Any]:
    lower, upper = (side + np.zeros(form.c.size) for side in form.bounds)
    arrays = {"c": form.c, "lower": lower, "upper": upper}
    arrays["row_lower"], arrays["row_upper"] = form.rows
    for name, matrix in {"A": form.A, "Q": sparse.tril(form.Q)}.items():
        columns = sparse.csc_array(matrix, copy=True)
        columns.eliminate_zeros()
        arrays |= {
            f"{name}_{part}": getattr(columns, part) for part in ("indptr", "indices", "data")
        }
    return arrays
