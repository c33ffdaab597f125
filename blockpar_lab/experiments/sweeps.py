"""A parameter sweep: a run for every combination of options, machines and seeds."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count, html_rows
from blockpar_lab.experiments.clocks import CommonClock, on_one_clock
from blockpar_lab.experiments.grid import DEFAULT, Case, Grid, Problems
from blockpar_lab.experiments.records import (
    OUTCOME,
    Plain,
    Record,
    error_record,
    run_record,
    table,
)
from blockpar_lab.experiments.watching import (
    Checkpoint,
    Methods,
    carry_on,
    refuse_options,
    watched_solve,
)
from blockpar_lab.experiments.yardstick import TOL, scored_solve
from blockpar_lab.methods import Run, Status
from blockpar_lab.runtime import NodeError

SHOWN = ("iterations", "time", "work", "bytes", "residual", "objective")  # in a notebook
MOST_ROWS = 60  # likewise
HEADINGS = {"time": "time (s)", "work": "work (flops)"}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The runs of a sweep. `records` has a flat dict for each, and `plot_sweep` draws them.

    swept        the values of each column that varies
    entries      how many runs there are once it is complete
    clock_label  names the clock of all times
    rows         for each run that is done: its place among the `swept` values, and its record
    """

    swept: Mapping[str, tuple[Plain, ...]]
    entries: int
    clock_label: str = ""
    rows: tuple[tuple[Record, Record], ...] = ()

    @property
    def records(self) -> list[Record]:
        return table(record for _, record in self.rows)

    @property
    def complete(self) -> bool:
        return len(self.rows) == self.entries

    def __repr__(self) -> str:
        return f"<Sweep {self._summary()}>"

    def _summary(self) -> str:
        runs = count(self.entries, "run")
        runs = runs if self.complete else f"incomplete, {len(self.rows):,} of {runs}"
        converged = sum(record["status"] == Status.CONVERGED for _, record in self.rows)
        over = f"over {', '.join(self.swept)}" if self.swept else "of one combination"
        return f"{over}: {runs}, {converged:,} converged"

    def _repr_html_(self) -> str:
        columns = list(next(iter(self.records), {}))
        reported = columns[columns.index("message") + 1 :] if columns else []
        numbers = [*SHOWN, *(name for name in reported if name not in (*OUTCOME, "score"))]
        rows = [
            _cells(place, record, self.swept, numbers) for place, record in self.rows[:MOST_ROWS]
        ]
        if (hidden := len(self.rows) - MOST_ROWS) > 0:
            rows.append([f"… and {hidden:,} more, in .records"])
        clock = f" Times are {self.clock_label}." if self.clock_label else ""
        headings = [*self.swept, "status", *(HEADINGS.get(name, name) for name in numbers)]
        return html_rows(headings, [*rows, [f"Sweep {self._summary()}.{clock}"]])


def _cells(place: Record, record: Record, swept: Iterable[str], numbers: list[str]) -> list[str]:
    cells = [*(place.get(name, "") for name in swept), record["status"]]
    ran = "iterations" in record
    cells += [record.get(name, "") for name in numbers] if ran else [record["message"]]
    return [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells]


def sweep(
    problem: Problems,
    method: Methods | None = None,
    *,
    machine: Any = None,
    seeds: int | Iterable[int] | None = None,
    progress: Callable[[Sweep], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> Sweep:
    """Solve once for every combination of the values given, and keep a record of each run.

    problem     a problem, or a function that makes one from a seed; or several of either
    method      a method or its name; by default the one that `solve` would choose. Several
                methods are held to one tolerance, and each is timed as in `method_race`.
    machine     a `Machine` or its name, or several
    seeds       a list, or a number n for 0 to n − 1. Each seed goes to the machine's jitter, to a
                method's option `seed`, and to a problem that is a function.
    progress    is given the sweep so far after each run
    checkpoint  is called often; it may wait, or raise to end the sweep
    options     go to `solve`, for those methods that have them. A list, tuple, range or array is
                swept, and so is a dict, whose keys label its values. But a sequence of numbers is
                one value for `start`, `partition` and a keyword whose default is a sequence.

    Returns a `Sweep`, also after Ctrl-C. A run that raises an error has the status "failed", or
    "refused" if it could not start. Raises a ValueError for an option that no method has.

    >>> from blockpar_lab import example
    >>> study = sweep(example("QP11"), "sor", blocks=[2, 4], omega=[1.0, -1.0])
    >>> [(row["blocks"], row["omega"], row["status"]) for row in study.records[:2]]
    [(2, 1.0, 'converged'), (2, -1.0, 'refused')]
    """
    refuse_options("sweep", options, "callback", "iterates")
    grid = Grid.of(problem, method, machine, seeds, options)
    cases, swept = list(grid.cases()), grid.swept
    # One run of each method goes first, so that a change of clock wastes few.
    firsts = {case.labels["method"]: index for index, case in reversed(list(enumerate(cases)))}
    order = sorted(range(len(cases)), key=lambda index: index not in firsts.values())
    solver = partial(_solve, checkpoint, len(grid.methods) > 1)
    study = Sweep(swept, len(cases))

    def run_all(clock: CommonClock) -> None:
        nonlocal study
        rows: dict[int, tuple[Record, Record]] = {}
        label = ""
        for index in order:
            case = cases[index]
            try:
                run = clock.timed(partial(solver, case))
                label = _clock_label(run, "machine" in swept)
                record = run_record("", "", run, **case.options)
            except (ValueError, NodeError) as error:
                record = error_record("", "", error, **case.options)
            place = {name: case.labels[name] for name in swept if name in case.labels}
            rows[index] = place, record | _label_columns(case, swept)
            study = replace(
                study, clock_label=label, rows=tuple(map(rows.__getitem__, sorted(rows)))
            )
            bar.update(len(rows) - bar.n)
            if progress:
                progress(study)

    bar = progress_bar("Sweeping", len(cases), shown=progress is None)
    with bar, suppress(KeyboardInterrupt):
        on_one_clock(run_all)
    return study


def _solve(checkpoint: Checkpoint, compared: bool, case: Case) -> Run:
    if not compared:
        return watched_solve(case.problem, case.method, checkpoint, **case.options)
    options = {name: value for name, value in case.options.items() if value is not None}
    tol = options.get("tol", TOL)
    return scored_solve(case.problem, case.method, checkpoint, tol, **options)


def _clock_label(run: Run, several_machines: bool) -> str:
    trace = run.trace
    if trace.clock == "measured":
        return "measured on real engines"
    return f"{trace.clock} on each machine" if several_machines else trace.clock_label


def _label_columns(case: Case, swept: Mapping[str, tuple[Plain, ...]]) -> Record:
    """The labels that belong in the record. Among numbers, None leaves the run's own value."""
    columns = {}
    for name, label in case.labels.items():
        numeric = any(not isinstance(other, str) for other in swept.get(name, ()))
        if name in ("problem", "method", "seed") or (
            name in swept and not (label == DEFAULT and numeric)
        ):
            columns[name] = label
    return columns
