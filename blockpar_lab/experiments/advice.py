"""Does this model have blocks, and would splitting it pay?"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from blockpar_lab._progress import progress_bar
from blockpar_lab._summary import count
from blockpar_lab._validate import positive_number, true_or_false, whole_number
from blockpar_lab.experiments.advice_report import ENDINGS, HOPELESS, Advice, Attempt
from blockpar_lab.experiments.highs import ask_highs
from blockpar_lab.experiments.structure import Structure, block_structure
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    chosen_method,
    suitable_methods,
    watched_solve,
)
from blockpar_lab.methods import METHODS, Run, Status
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.common.faults import BlockError
from blockpar_lab.partition import Blocks, partition_rows
from blockpar_lab.partition.finding import BEST, Finder
from blockpar_lab.partition.rows import SEARCHES
from blockpar_lab.problems import Problem, require_problem
from blockpar_lab.runtime import Machine, Simulator


def advise(
    problem: Problem,
    machine: Machine | str = "modern",
    workers: Iterable[int] = (2, 4, 8, 16),
    *,
    partition: Any = None,
    tol: float = 1e-6,
    time_limit: float = 20.0,
    highs: bool = True,
    progress: Callable[[str], object] | None = None,
    checkpoint: Checkpoint = carry_on,
) -> Advice:
    """Look for blocks, run every method that applies on a modelled machine, and ask HiGHS.

    problem     the model
    machine     a `Machine`, or the name of one
    workers     the numbers of blocks to try, each on a node of its own
    partition   as in `solve`; by default the problem's own blocks, or else the best that are found
    tol         the same for every run
    time_limit  seconds of wall time for each run
    highs       whether to ask it
    progress    is told what is being done, in words
    checkpoint  is called often; it may wait, or raise to end the study

    Returns an `Advice`. Raises a ValueError if the problem has fewer rows than the fewest workers.

    >>> from blockpar_lab import example
    >>> advise(example("edge")).verdict.split(":")[0]
    'Splitting does not pay'
    """
    counts = [whole_number("workers", number, least=2) for number in as_tuple("workers", workers)]
    if min(counts) > max(require_problem(problem).rows, 2):
        raise ValueError(
            f"workers starts at {min(counts)}, but there are only {problem.rows} rows."
        )
    limits = {"tol": positive_number("tol", tol), "time_limit": time_limit}
    positive_number("time_limit", time_limit)
    true_or_false("highs", highs)
    with progress_bar("Advice", shown=progress is None) as bar:

        def say(words: str) -> None:
            checkpoint()
            bar.set_postfix_str(words, refresh=False)
            bar.update()
            if progress:
                progress(words)

        on = Simulator(machine)
        say("Looking for blocks")
        partitions = _Partitions(problem, partition)
        before, after = partitions.structures()
        runs = _Runs(problem, partitions, limits | {"on": on}, say, checkpoint)
        runs.try_all(counts)
        if highs:
            say("Asking HiGHS")
        return Advice(
            problem,
            on.machine.label,
            before,
            after,
            partitions.found,
            {name: method.objection(problem) for name, method in METHODS.items()},
            tuple(runs.attempts),
            runs.faults,
            runs.answer,
            ask_highs(problem, time_limit, checkpoint) if highs else None,
            limits["tol"],
            time_limit,
        )


class _Partitions:
    """The partition for each number of blocks."""

    def __init__(self, problem: Problem, partition: Any) -> None:
        has_matrix = problem.coupling() is not None
        if partition is None:
            partition = BEST if has_matrix and problem.row_blocks is None else "natural"
        self.problem, self.partition = problem, partition
        searched = isinstance(partition, str) and partition in SEARCHES
        self._finder = Finder(problem) if searched else None
        self.found = self._finder.find(None, partition) if self._finder else None
        self._known: dict[int, Blocks] = {self.found.blocks: self.found} if self.found else {}
        if isinstance(partition, Blocks):
            self.found = partition
        self.blocks = int(partition_rows(problem, None, self.found or partition).max(initial=0)) + 1

    def structures(self) -> tuple[Structure, Structure]:
        after = block_structure(self.problem, partition=self.found or self.partition)
        return block_structure(self.problem, after.blocks, "equal"), after

    def options(self, workers: int) -> dict[str, Any] | None:
        """Given labels fix the blocks. Fewer workers share them, and more have nothing to do."""
        if not isinstance(self.partition, str):
            fits = workers <= self.blocks
            return {"partition": self.partition, "workers": workers} if fits else None
        if workers > self.problem.rows:
            return None
        if self._finder is None:
            return {"partition": self.partition, "blocks": workers}
        if workers not in self._known:
            self._known[workers] = self._finder.find(workers, self.partition)
        return {"partition": self._known[workers]}


@dataclass
class _Runs:
    problem: Problem
    partitions: _Partitions
    shared: dict[str, Any]
    say: Callable[[str], None]
    checkpoint: Checkpoint
    attempts: list[Attempt] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    _serial: list[Run] = field(default_factory=list)

    @property
    def answer(self) -> Run | None:
        """The fastest serial run that converged, or else that of the method `solve` would use."""
        solved = [run for run in self._serial if run.status is Status.CONVERGED]
        return min(solved, key=lambda run: run.time, default=next(iter(self._serial), None))

    def try_all(self, counts: list[int]) -> None:
        methods = suitable_methods(self.problem)
        first = chosen_method(self.problem, None) if methods else None
        endings = {}
        for method in sorted(methods, key=lambda method: method is not first):
            if run := self._run(method, 1, dict(method.serial.options)):
                self._serial.append(run)
                endings[method.name] = run.status
            if self.answer and self.answer.status in ENDINGS:
                return
        if Status.CONVERGED not in endings.values():
            return
        for name, status in endings.items():
            # The simulator does all nodes' work in turn, so more nodes would reach the limit too.
            if status is not Status.LIMIT:
                # A method that is so far behind needs more nodes than that to catch up.
                fewest = HOPELESS if status is Status.INTERRUPTED else 1
                self._try_parallel(METHODS[name], counts, fewest)

    def _try_parallel(self, method: Method, counts: list[int], fewest: int) -> None:
        if method.has("partition"):
            found = [self.partitions.blocks] if 1 < self.partitions.blocks <= max(counts) else []
            plans = ((k, self.partitions.options(k)) for k in sorted({*counts, *found}))
        else:
            fitting = method.describe.fitting(self.problem, counts, method.settle({}, False))
            plans = ((k, {"blocks": k}) for k in fitting)
        for workers, options in (plan for plan in plans if plan[0] > fewest):
            run = None if options is None else self._run(method, workers, options)
            if run and run.status is Status.LIMIT:
                return

    def _run(self, method: Method, workers: int, options: dict[str, Any]) -> Run | None:
        self.say(f"Running {method.name} with {count(workers, 'worker')}")
        times = [run.time for run in self._serial if run.status is Status.CONVERGED]
        # A run that needs no iteration has no time to multiply.
        deadline = HOPELESS * min(times, default=math.inf) or math.inf
        options |= method.describe.any_solution
        try:
            run = watched_solve(
                self.problem, method.name, self.checkpoint, deadline, **self.shared, **options
            )
        except BlockError as error:  # such as a singular block; another partition may do
            nodes = workers + (method.master and workers > 1)
            self.attempts.append(Attempt(method.name, workers, nodes, Status.STALLED))
            unsplit = f"Unsplit,{str(error).partition(':')[2].partition('. Try')[0].rstrip('.')}."
            self.faults.setdefault(method.name, unsplit if workers == 1 else str(error))
            return None
        work = sum(times.busy for times in run.trace.node_times())
        self.attempts.append(
            Attempt(method.name, workers, run.trace.nodes, run.status, run.time, work)
        )
        return run
