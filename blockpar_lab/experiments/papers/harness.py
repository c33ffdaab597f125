"""The harness that runs every paper's reproduction.

A paper is a list of studies. A study is a function that looks up the runs that it needs, as
`results[case]`, and yields claims, tables and figures. A case is a named tuple that describes one
run. The harness finds out which cases the studies need, runs each of them once, reports the
progress, and gathers the findings.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from blockpar_lab._progress import progress_bar
from blockpar_lab.experiments.papers.findings import Claim, Figure, Findings, Reproduction, Table
from blockpar_lab.experiments.papers.values import average, quotient
from blockpar_lab.experiments.watching import Checkpoint, carry_on

Outcome = TypeVar("Outcome")
Scope = TypeVar("Scope")
Progress = Callable[[int, int], object]  # is called with the work done, and the total


class Measurements(Generic[Outcome, Scope]):
    """Gives a study the outcome of any case, and runs each case only once.

    `scope` holds the sizes at which the paper is studied, and `seeds` is the range of seeds.
    """

    def __init__(self, measure: Callable[[Any], Outcome], scope: Scope, seeds: int) -> None:
        self._measure, self.scope, self.seeds = measure, scope, range(seeds)
        self.outcomes: dict[Any, Outcome] = {}

    def __getitem__(self, case: Any) -> Outcome:
        if case not in self.outcomes:
            self.outcomes[case] = self._measure(case)
        return self.outcomes[case]

    def by_seed(self, case: Any) -> list[Outcome]:
        """Return the outcome for each seed. A case without a `seed` field has only one."""
        if "seed" not in case._fields:
            return [self[case]]
        return [self[case._replace(seed=seed)] for seed in self.seeds]

    def value(self, case: Any, field: str = "seconds") -> float | None:
        """Return the mean of an outcome's field over the seeds, or None if any run failed."""
        return average(getattr(outcome, field) for outcome in self.by_seed(case))

    def ratio(self, numerator: Any, denominator: Any, field: str = "seconds") -> float | None:
        """Divide the value of one case by that of another."""
        return quotient(self.value(numerator, field), self.value(denominator, field))


@dataclass(frozen=True)
class Paper:
    """Describes the reproduction of one paper.

    name     the paper's name on the command line
    title    the heading of the report
    method   writes the paragraph that says how our numbers were obtained
    studies  the studies, in the order of the report
    scope    `scope(full)` gives the sizes to study, with or without the long runs
    measure  `measure(case, checkpoint)` makes one run, and returns its outcome. Without it, the
             studies make their own runs, and progress is counted study by study.
    failed   the outcome of a run that failed
    order    the key by which the cases are sorted before they are run
    weight   the time that a case takes, roughly, in steps of the progress bar
    """

    name: str
    title: str
    method: Callable[[Measurements], str]
    studies: Sequence[Callable[[Measurements], Findings]]
    scope: Callable[[bool], Any] = lambda full: None
    measure: Callable[[Any, Checkpoint], Any] | None = None
    failed: Any = None
    order: Callable[[Any], Any] = lambda case: case
    weight: Callable[[Any], int] = lambda case: 1

    def plan(self, scope: Any, seeds: int) -> list[Any]:
        """List the cases that the studies look up, in a dry run in which every case fails."""
        dry_run = Measurements(lambda case: self.failed, scope, seeds)
        for study in self.studies if self.measure else ():
            list(study(dry_run))
        return sorted(dry_run.outcomes, key=self.order)

    def reproduce(self, scope: Any, seeds: int, progress: Progress | None = None) -> Reproduction:
        """Run the planned cases and then the studies. Findings that are empty are left out."""
        measure = self.measure or (lambda case, checkpoint: self.failed)
        results = Measurements(lambda case: measure(case, carry_on), scope, seeds)
        weights = {case: self.weight(case) for case in self.plan(scope, seeds)}
        total, done = sum(weights.values()) + len(self.studies), 0
        found: list[Claim | Table | Figure] = []
        # Measured times are for one processor, and on small matrices more threads only wait.
        with _counting(self.name, total, progress) as advance, threadpool_limits(1):
            for case, weight in weights.items():
                done += weight
                # A long run creeps towards its goal, as nobody knows how many iterations are left.
                results.outcomes[case] = measure(case, partial(advance, done, 0.15))
                advance(done, 1)
            for goal, study in enumerate(self.studies, done + 1):
                found += study(results)
                advance(goal, 1)
        return Reproduction(
            self.title,
            self.method(results),
            [table for table in found if isinstance(table, Table) and table.rows],
            [figure for figure in found if isinstance(figure, Figure) and figure.panels],
            [claim for claim in found if isinstance(claim, Claim) and claim.cases],
        )


@contextmanager
def _counting(
    name: str, total: int, progress: Progress | None
) -> Iterator[Callable[[int, float], None]]:
    """Yield a function that moves the count of work done a fraction of the way to a goal."""

    def advance(goal: int, fraction: float) -> None:
        for _ in range(int(fraction * (goal - bar.n))):
            bar.update()
            if progress:
                progress(bar.n, total)

    with progress_bar(f"Reproducing {name}", total, shown=progress is None) as bar:
        yield advance
