"""Runs, solutions and traces as files. docs/results.md describes the formats."""

from blockpar_lab.results.chrome_trace import save_trace, trace_bytes
from blockpar_lab.results.saved_run import load_run, run_bytes, save_run
from blockpar_lab.results.solution import as_spreadsheet_text, save_solution, solution_bytes

__all__ = [
    "as_spreadsheet_text",
    "load_run",
    "run_bytes",
    "save_run",
    "save_solution",
    "save_trace",
    "solution_bytes",
    "trace_bytes",
]
