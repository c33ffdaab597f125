"""One run of multisplit as published, and the sizes at which the studies are made."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from blockpar_lab.experiments.papers.findings import quotient, rounded, shown
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE, specimen
from blockpar_lab.experiments.papers.multisplit.published import GAUSS_SEIDEL, JACOBI
from blockpar_lab.experiments.watching import Checkpoint, carry_on, watched_solve
from blockpar_lab.methods import Status
from blockpar_lab.runtime import Machine, Simulator

TOLERANCE = 1e-3  # loose, since an iteration on 4,096 blocks takes seconds
ACCURACY = 1e-2  # of x, against the solution found without multisplit
MAX_ITERATIONS = 300
MACHINE = "modern"
MODEL = f"modelled on a {Machine.named(MACHINE).name}"
ORDERS = {JACOBI: "Jacobi", GAUSS_SEIDEL: "Gauss–Seidel"}


class Case(NamedTuple):
    kind: str
    size: int
    condition: float
    blocks: int
    workers: int = 1  # a single worker shares the master's node
    order: str = JACOBI
    solver: str = "l-bfgs-b"
    step: str = "armijo"
    overlap: int = 0
    protocol: str = "synchronous"
    block_tol: float | None = None
    slowdown: float = 1.0  # of the first worker

    @property
    def problem(self) -> str:
        return f"{'constrained, ' if self.kind == CONSTRAINED else ''}condition {self.condition:g}"

    @property
    def unsplit(self) -> "Case":
        """The baseline of speedups: the same solver, on the whole problem and one node."""
        return Case(self.kind, self.size, self.condition, 1, solver=self.solver)

    @property
    def heading(self) -> str:
        return f"{ORDERS[self.order]}, c = {self.condition:g}"

    def split(self, blocks: int, order: str = JACOBI) -> "Case":
        return self._replace(blocks=blocks, order=order) if blocks > 1 else self.unsplit


class Scope(NamedTuple):
    """The defaults are the real study. Each list of blocks starts at 1."""

    size: int = 16_384
    blocks: tuple[int, ...] = (1, 2, 4, 8, 16, 64, 512, 4096)
    constrained_size: int = 128
    constrained_blocks: tuple[int, ...] = (1, 2, 4, 8, 16, 32)
    conditions: tuple[float, float] = (2, 5)
    hard: float = 50  # a condition that is too costly for any but `some` blocks
    some: int = 8
    workers: tuple[int, ...] = (2, 4, 8, 16, 32)
    solver_sizes: tuple[int, ...] = (4096, 16_384, 65_536, 262_144)

    def problems(self, *kinds: str) -> list[Case]:
        """Unsplit, with the better condition first."""
        sizes = {FREE: self.size, CONSTRAINED: self.constrained_size}
        return [Case(kind, sizes[kind], own, 1) for kind in kinds for own in self.conditions]

    def splits(self, problem: Case) -> tuple[int, ...]:
        return self.blocks if problem.kind == FREE else self.constrained_blocks

    def by_condition(self) -> list[Case]:
        return [Case(FREE, self.size, own, self.some) for own in (*self.conditions, self.hard)]


class Outcome(NamedTuple):
    """The first three are None if the run failed."""

    iterations: int | None = None
    evaluations: int | None = None  # by the block solvers, summed over the blocks
    seconds: float | None = None  # modelled
    error: float = np.inf
    descends: bool = False


Results = Mapping[Case, Outcome]


def measure(case: Case, checkpoint: Checkpoint = carry_on) -> Outcome:
    known = specimen(case.kind, case.size, case.condition)
    names = "blocks", "workers", "order", "solver", "step", "overlap", "protocol", "block_tol"
    options = {name: getattr(case, name) for name in names}
    options |= {"as_published": True, "tol": TOLERANCE, "max_iterations": MAX_ITERATIONS}
    slow = {1: case.slowdown} if case.slowdown != 1 else {}
    on = Simulator(Machine.named(MACHINE, slow_nodes=slow))
    run = watched_solve(known.problem, "multisplit", checkpoint, on=on, **options)
    error = known.error(run.x)
    descends = bool(np.all(np.diff(run.history.objective) < 0))
    if run.status != Status.CONVERGED or not error <= ACCURACY:
        return Outcome(error=error, descends=descends)
    return Outcome(run.iterations, run.inner_iterations, run.time, error, descends)


def ratio(results: Results, above: Case, below: Case, of: str = "seconds") -> float | None:
    return quotient(getattr(results[above], of), getattr(results[below], of))


def speedup(results: Results, case: Case, of: str = "seconds") -> float | None:
    return ratio(results, case.unsplit, case, of)


def greatest(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def milliseconds(outcome: Outcome) -> str:
    return shown(rounded(outcome.seconds and 1e3 * outcome.seconds))
