"""Records: the flat rows of numbers and words that every study gives, ready for a data frame."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.methods import Run
from blockpar_lab.runtime import NodeError, Trace
from blockpar_lab.runtime.totals import bytes_until, work_until

Plain = str | int | float | bool
Record = dict[str, Plain]

FAILED, REFUSED = "failed", "refused"  # the status where a run raised an error, or could not start
SUBJECT = ("problem", "method")
OUTCOME = (
    *("nodes", "status", "iterations", "inner_iterations", "time", "clock", "machine"),
    *("oversubscribed", "work", "bytes", "residual", "objective", "message"),
)


def plain(value: Any) -> Plain | None:
    """Return Python's own number or string, or None for anything else, such as an array."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return None


def option_column(name: str) -> str:
    """Return the column of an option, which gives way to the columns that every run has."""
    return f"option_{name}" if name in (*SUBJECT, *OUTCOME) else name


def run_record(problem: str, method: str, run: Run, /, **given: Any) -> Record:
    """Return the record of a run. `given` adds what `solve` was told and the run does not keep."""
    record = _heading(problem, method, {**given, **run.options})
    record |= totals(run.trace, run.status, run.iterations, run.time)
    record |= _only_plain(
        inner_iterations=run.inner_iterations,
        residual=run.residual,
        objective=run.objective,
        message=run.message,
    )
    return with_reported(record, (iteration.values for iteration in run.history))


def error_record(problem: str, method: str, error: Exception, /, **given: Any) -> Record:
    """Return the record of a run that raised `error`."""
    failed = isinstance(error, NodeError) or bool(getattr(error, "history", None))
    ending = {"status": FAILED if failed else REFUSED, "message": cause_of(error)}
    return _heading(problem, method, given) | ending


def cause_of(error: Exception) -> str:
    """Return an error in one line: of a traceback, only what stands above and below it."""
    first, *rest = str(error).strip().splitlines() or [type(error).__name__]
    last = [line for line in rest if line.strip() and not line.startswith((" ", "Traceback"))]
    return " ".join([first, *last[-1:]])


def totals(trace: Trace, status: str, iterations: int, time: float) -> Record:
    """Return what a run had cost by `time`."""
    until = np.array([time])
    return _only_plain(
        nodes=trace.nodes,
        status=status,
        iterations=iterations,
        time=time,
        clock=trace.clock,
        machine=trace.machine,
        oversubscribed=trace.oversubscribed if trace.clock == "measured" else None,
        work=declared_work(trace, until)[0],
        bytes=bytes_until(trace, until)[0],
    )


def declared_work(trace: Trace, times: Vector) -> Vector:
    """Return the flops until each time. A run that declares none has done unknown work: NaN."""
    known = any(span.flops for span in trace.spans) or trace.clock == "modelled"
    return work_until(trace, times) if known else np.full(len(times), np.nan)


def with_reported(record: Record, reports: Iterable[Mapping[str, Any]]) -> Record:
    """Add the last of each reported value. One whose name is taken becomes `last_<name>`."""
    last = _only_plain(**{name: value for values in reports for name, value in values.items()})
    return record | {f"last_{name}" if name in record else name: last[name] for name in last}


def table(records: Iterable[Mapping[str, Plain]]) -> list[Record]:
    """Return copies that all have the same columns. A gap is NaN among numbers, or else ""."""
    rows = list(records)
    seen = dict.fromkeys(name for row in rows for name in row)
    order = dict.fromkeys(SUBJECT, -1) | {name: k + 1 for k, name in enumerate(OUTCOME)}
    for row in rows:  # what follows the outcome in its record stays behind it
        names = list(row)
        after = names[names.index("status") :] if "status" in row else []
        order = dict.fromkeys(after, len(OUTCOME) + 1) | order
    words = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    gaps: Record = {
        name: "" if name in words else math.nan
        for name in sorted(seen, key=lambda name: order.get(name, 0))
    }
    return [gaps | dict(row) for row in rows]


def from_columns(**columns: Any) -> list[Record]:
    """Return a record for each entry of the arrays. A single value goes into every record."""
    arrays = np.broadcast_arrays(*(np.asarray(column) for column in columns.values()))
    rows = zip(*(array.ravel().tolist() for array in arrays), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def option_record(options: Mapping[str, Any]) -> Record:
    """Return those options that are a number or a word, each in its column."""
    return _only_plain(**{option_column(name): value for name, value in options.items()})


def _heading(problem: str, method: str, options: Mapping[str, Any]) -> Record:
    told = {name: value for name, value in options.items() if name not in ("on", "iterates")}
    return {"problem": problem, "method": method} | option_record(told)


def _only_plain(**values: Any) -> Record:
    return {name: found for name, value in values.items() if (found := plain(value)) is not None}
