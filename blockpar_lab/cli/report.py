"""The result of `blockpar solve`, for people and for programs."""

import json
import math
from typing import Any

import numpy as np

from blockpar_lab.methods import Run
from blockpar_lab.problems import Program


def as_text(problem: Program, run: Run) -> str:
    rows, columns = problem.A.shape
    lines = {
        "problem": f"{problem.name} (variables: {columns:,}, rows: {rows:,})",
        "method": run.method,
        **run.summary(),
    }
    width = max(map(len, lines))
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines.items())


def as_json(problem: Program, run: Run) -> str:
    record = {
        "problem": problem.name,
        "method": run.method,
        "status": run.status,
        "message": run.message,
        "objective": run.objective,
        "residual": run.residual,
        "iterations": run.iterations,
        "inner_iterations": run.inner_iterations,
        "nodes": run.trace.nodes,
        "time": {"seconds": run.time, "clock": run.trace.clock, "label": run.trace.clock_label},
        "options": dict(run.options),
    }
    return json.dumps(_plain(record), allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN, no infinity and no NumPy."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
