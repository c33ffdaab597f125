"""The speedup of a node program of one's own."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab._validate import whole_number
from blockpar_lab.experiments.speedup import SpeedupStudy
from blockpar_lab.experiments.timer import Timing
from blockpar_lab.experiments.watching import as_tuple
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
) -> SpeedupStudy:
    """Time a program on each number of nodes, against one node. `plot_speedup` draws the result.

    program         a node program, as for `run_program`
    nodes           one number or several
    split           `split(p)` gives the `data` of `run_program` for p nodes
    baseline        another node program, for one node; by default the same one
    same            `same(baseline's result, node 0's result)` must hold, or the times mean nothing
    on, time_limit  as for `run_program`
    repeats         of each run; by default three if it is measured
    name            labels the study's curve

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

    def timed(run_by_nodes: Program, p: int) -> list[ProgramRun]:
        data = None if split is None else split(p)
        runs: list[ProgramRun] = []
        while not runs or len(runs) < (repeats or (3 if runs[0].trace.clock == "measured" else 1)):
            runs.append(run_program(run_by_nodes, p, data=data, on=on, time_limit=time_limit))
            if runs[-1].stopped == "interrupt":
                raise KeyboardInterrupt  # it is meant for the whole study
        return runs

    serial = timed(baseline or program, 1)
    first, trace = serial[0], serial[0].trace
    timing = _timing(serial)
    if first.results[0] is None and same is same_numbers and not first.stopped:
        raise ValueError(
            "The program returns nothing, so its answers cannot be compared. "
            "Let node 0 return the result."
        )
    title = f"{_name(baseline or program)} on one node"
    machine = "real engines" if trace.clock == "measured" else trace.machine
    name = _name(program) if name is None else str(name)
    study = SpeedupStudy(name, trace.clock, machine, title, timing, counts, master=False)
    with progress_bar("Timing", len(counts)) as bar:
        for p in counts:
            runs = timed(program, p)
            for run in runs:
                _require_same(same, first, run)
            study = replace(study, timings=(*study.timings, _timing(runs)))
            bar.update()
    return study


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
    unknown = modelled or any(run.trace.dropped for run in runs)
    projected = () if unknown else tuple(run.trace.projected().duration for run in runs)
    iterations = sum(report.node == 0 for report in trace.iterations)
    return Timing(
        trace.nodes, trace.nodes, status, iterations, times, trace.oversubscribed, projected
    )
