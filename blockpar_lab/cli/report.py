"""The result of `blockpar solve`, for people and for programs."""

import json
import math
from typing import Any

import numpy as np

from blockpar_lab.methods import Run
from blockpar_lab.problems import Constrained, LeastSquares, Problem, Program

MEANINGS = {"primal": "primal infeasibility", "dual": "dual infeasibility", "gap": "duality gap"}
FINDINGS = {"rate": "the last steps' ratio", "gamma": "the penalty γ"}
CALLS = {"evaluations": "f calls", "gradient_evaluations": "grad calls"}
MOST_LISTED = 8  # nodes


def as_text(problem: Problem, run: Run) -> str:
    lines = {"problem": f"{problem.name} ({_size(problem)})", "method": run.method}
    for label, text in run.summary().items():
        lines[label] = text
        if label == "objective" and "norm" in run.details:
            lines["norm"] = f"{run.details['norm']:.10g}"
        if label == "residual" and (residuals := run.details.get("residuals")):
            for index, (name, value) in enumerate(residuals._asdict().items(), 1):
                lines[f"Δ{index}"] = f"{value:.2g} ({MEANINGS[name]})"
        if label == "iterations":
            found = _of_multisplit(run).items()
            lines |= {name: f"{own:.4g} ({FINDINGS[name]})" for name, own in found}
            lines |= {
                CALLS.get(name, name): _per_node(own) if name in CALLS else f"{own:,}"
                for name, own in _of_liu_storey(run).items()
            }
    width = max(map(len, lines))
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines.items())


def as_json(problem: Problem, run: Run) -> str:
    record = {
        "problem": problem.name,
        "method": run.method,
        "status": run.status,
        "message": run.message,
        "objective": run.objective,
        **({"norm": run.details["norm"]} if "norm" in run.details else {}),
        "residual": run.residual,
        **_of_newton(run),
        "iterations": run.iterations,
        "inner_iterations": run.inner_iterations,
        **_of_multisplit(run),
        **_of_liu_storey(run),
        "nodes": run.trace.nodes,
        "time": {"seconds": run.time, "clock": run.trace.clock, "label": run.trace.clock_label},
        "options": dict(run.options),
    }
    return strict_json(record)


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(_plain(record), allow_nan=False)


def _of_newton(run: Run) -> dict[str, Any]:
    if "residuals" not in run.details:
        return {}
    return {"residuals": run.details["residuals"]._asdict(), "projected": run.details["projected"]}


def _of_multisplit(run: Run) -> dict[str, float]:
    found = {name: run.details.get(name) for name in FINDINGS if run.method == "multisplit"}
    return {name: own for name, own in found.items() if own is not None and math.isfinite(own)}


def _of_liu_storey(run: Run) -> dict[str, Any]:
    return {name: run.details[name] for name in ("restarts", *CALLS) if run.method == "liu-storey"}


def _per_node(calls: tuple[int, ...]) -> str:
    total = f"{sum(calls):,}"
    if len(calls) == 1 or not any(calls):
        return total
    if len(calls) > MOST_LISTED:
        return f"{total} (per node: {min(calls):,} to {max(calls):,})"
    return f"{total} (per node: {'; '.join(f'{own:,}' for own in calls)})"


def _size(problem: Problem) -> str:
    if isinstance(problem, LeastSquares):
        return f"variables: {problem.rows:,}, equations: {problem.b.size:,}"
    if isinstance(problem, Constrained):
        return f"variables: {problem.rows:,}, constraints: {problem.constraints:,}"
    if not isinstance(problem, Program):
        return f"variables: {problem.rows:,}"
    return f"variables: {problem.c.size:,}, rows: {problem.rows:,}"


def _plain(value: Any) -> Any:
    """JSON has no NaN, no infinity and no NumPy."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
