"""A history's further columns, such as x or a test error. They are saved among the details."""

from dataclasses import replace
from typing import Any

import numpy as np

from blockpar_lab.formats.errors import quoted
from blockpar_lab.methods import History, Iteration, Run
from blockpar_lab.results.archive import DamagedError

KEY = "history columns"  # in users' files, so it never changes


def with_columns_as_details(run: Run) -> Run:
    """Store each column as the positions of its iterations, and an array of their values."""
    columns = {}
    for name in History(run.history).columns[len(Iteration._fields) :]:
        rows = [row for row, iteration in enumerate(run.history) if name in iteration.values]
        columns[name] = np.array(rows), np.array([run.history[row].values[name] for row in rows])
    return replace(run, details={**run.details, KEY: columns}) if columns else run


def with_columns_in_history(run: Run) -> Run:
    """Undo `with_columns_as_details`."""
    if KEY not in run.details:
        return run
    details = dict(run.details)
    if not isinstance(columns := details.pop(KEY), dict):
        raise DamagedError("the columns of its history are not a map")
    values: list[dict[str, Any]] = [{} for _ in run.history]
    for name, column in columns.items():
        if not _fits(column, len(values)):
            raise DamagedError(f"the column {quoted(name)} does not match its history")
        for row, value in zip(*column, strict=True):
            values[row][name] = value if value.ndim else value.item()
    history = History(map(Iteration.with_values, run.history, values))
    return replace(run, history=history, details=details)


def _fits(column: Any, iterations: int) -> bool:
    match column:
        case (np.ndarray() as rows, np.ndarray() as values) if rows.dtype.kind == "i":
            shaped = rows.ndim == 1 and values.shape[:1] == rows.shape
            return shaped and bool(np.all(np.diff([-1, *rows.tolist(), iterations]) > 0))
    return False
