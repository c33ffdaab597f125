"""The speedup of a node program of one's own."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab._validate import whole_number
from blockpar_lab.experiments.baselines import machine_of
from blockpar_lab.experiments.clocks import CommonClock, on_one_clock
from blockpar_lab.experiments.records import Record, option_record, totals, with_reported
from blockpar_lab.experiments.speedup_report import SpeedupStudy
from blockpar_lab.experiments.timer import Spent, Timing
from blockpar_lab.experiments.watching import as_tuple, only, refuse_options
from blockpar_lab.methods import Status
from blockpar_lab.runtime import Backend, ProgramRun, run_program

Program = Callable[..., Any]
AGREEMENT = 1e-6  # relative to the largest number


def same_numbers(a: Any, b: Any) -> bool:
    """Whether two results agree but for rounding, also inside tuples, lists and dicts."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same_numbers(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same_numbers, a, b))
    a, b = np.asarray(a), np.asarray(b)
    if a.shape != b.shape or not {a.dtype.kind, b.dtype.kind} <= set("iufc"):
        return bool(np.array_equal(a, b))
    size = np.abs(a[np.isfinite(a)]).max(initial=0)
    return bool(np.allclose(a, b, rtol=0, atol=AGREEMENT * size))


def program_speedup(
    program: Program,
    nodes: int | Iterable[int] = (2, 4, 8, 16),
    *,
    split: Callable[[int], Sequence[Any]] | None = None,
    baseline: Program | None = None,
    same: Callable[[Any, Any], bool] = same_numbers,
    on: Backend | str = "simulator",
    repeats: int | None = None,
    time_limit: float | None = None,
    name: str | None = None,
    **keywords: Any,
) -> SpeedupStudy:
    """Time a program on each number of nodes, against one node. `plot_speedup` draws the result.

    program         a node program, as for `run_program`
    nodes           one number or several
    split           `split(p)` gives the `data` of `run_program` for p nodes
    baseline        another node program, for one node; by default the same one
    same            `same(baseline's result, node 0's result)` must hold, or the times mean nothing
    on, time_limit  as for `run_program`
    repeats         of each run; by default three unless it is modelled
    name            labels the study's curve
    keywords        go to the program, and to the baseline as far as it takes them

    Returns a `SpeedupStudy`. Raises a ValueError if the results differ.

    >>> def program(node):
    ...     with node.phase("work") as work:
    ...         work.flops += 1e9 / node.size
    ...     return "done"
    >>> study = program_speedup(program, [4])
    >>> study.speedup(study.timings[0])
    4.0
    """
    counts = tuple(whole_number("nodes", number) for number in as_tuple("nodes", nodes))
    if repeats is not None:
        whole_number("repeats", repeats)
    if split is not None and not callable(split):
        raise ValueError("split must be a function that gives a list of p pieces for p nodes.")
    refuse_options("program_speedup", keywords, "data")
    serial_program = baseline or program
    serial_keywords = keywords if baseline is None else _taken_by(baseline, keywords)

    def once(function: Program, p: int, data: Any, given: dict[str, Any]) -> ProgramRun:
        run = run_program(function, p, data=data, on=on, time_limit=time_limit, **given)
        if run.stopped == "interrupt":
            raise KeyboardInterrupt  # it is meant for the whole study
        return run

    def run_all(clock: CommonClock) -> SpeedupStudy:
        def timed(function: Program, p: int, given: dict[str, Any]) -> list[ProgramRun]:
            data = None if split is None else split(p)
            return clock.repeated(partial(once, function, p, data, given), repeats)

        serial = timed(serial_program, 1, serial_keywords)
        first, baseline_timing = serial[0], _timing(serial)
        if first.results[0] is None and same is same_numbers and not first.stopped:
            raise ValueError(
                "The program returns nothing, so its answers cannot be compared. "
                "Let node 0 return the result."
            )
        timings, bar.n = [], 0
        records = {("baseline", 1): _records(serial_program, serial, serial_keywords)}
        for p in counts:
            runs = timed(program, p, keywords)
            for run in runs:
                _require_same(same, first, run)
            timings.append(_timing(runs))
            records["parallel", p] = _records(program, runs, keywords)
            bar.update()
        return SpeedupStudy(
            _name(program) if name is None else str(name),
            first.trace.clock,
            machine_of(first.trace),
            f"{_name(serial_program)} on one node",
            baseline_timing,
            counts,
            tuple(timings),
            master=False,
            _records=records,
        )

    with progress_bar("Timing", len(counts)) as bar:
        return on_one_clock(run_all)


def _taken_by(program: Program, keywords: dict[str, Any]) -> dict[str, Any]:
    if not (keywords and callable(program)):
        return {}
    parameters = inspect.signature(program).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return keywords if takes_all else only(keywords, *parameters)


def _records(program: Program, runs: list[ProgramRun], keywords: dict[str, Any]) -> list[Record]:
    records = []
    for run in runs:
        reports = [report.values for report in run.trace.iterations if report.node == 0]
        status = Status.LIMIT if run.stopped else Status.CONVERGED
        record = {"method": _name(program)} | option_record(keywords)
        record |= totals(run.trace, status, len(reports), run.time)
        records.append(with_reported(record, reports))
    return records


def _name(program: Program) -> str:
    name = getattr(getattr(program, "func", program), "__name__", "<lambda>")
    return "the program" if name == "<lambda>" else name


def _require_same(same: Callable[[Any, Any], bool], serial: ProgramRun, run: ProgramRun) -> None:
    if not (serial.stopped or run.stopped or same(serial.results[0], run.results[0])):
        raise ValueError(
            f"On {count(run.trace.nodes, 'node')}, node 0 returns something else than the baseline "
            "does (or the same in another order). A speedup compares times for the same "
            "answer: mend the program, or pass same=, a function that says when two results are "
            "as good as each other."
        )


def _timing(runs: list[ProgramRun]) -> Timing:
    trace, stopped = runs[0].trace, any(run.stopped for run in runs)
    modelled = trace.clock == "modelled"
    if not stopped and not any(span.flops or not modelled for span in trace.phases):
        raise ValueError(
            f"The program marks no work, so it takes no {trace.clock} time. Put the work inside "
            '`with node.phase("name") as work:`, and add its flops to `work.flops`.'
        )
    status = Status.LIMIT if stopped else Status.CONVERGED
    times = tuple(run.time for run in runs)
    iterations = sum(report.node == 0 for report in trace.iterations)
    timing = Timing(trace.nodes, trace.nodes, status, iterations, times, trace.oversubscribed)
    timing = timing._replace(spent=Spent.of(trace))
    if trace.clock != "measured" or any(run.trace.dropped for run in runs):
        return timing
    replays = [run.trace.projected() for run in runs]
    return timing._replace(
        projected_times=tuple(replay.duration for replay in replays),
        projected_spent=Spent.of(replays[0]),
    )
