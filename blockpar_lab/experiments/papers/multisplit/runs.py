"""One run of multisplit as published, and the sizes at which the studies are made."""

from typing import NamedTuple

import numpy as np

from blockpar_lab.experiments.papers.harness import Measurements
from blockpar_lab.experiments.papers.multisplit.problems import CONSTRAINED, FREE, specimen
from blockpar_lab.experiments.papers.multisplit.published import GAUSS_SEIDEL, JACOBI
from blockpar_lab.experiments.papers.values import rounded, shown
from blockpar_lab.experiments.watching import Checkpoint, carry_on, watched_solve
from blockpar_lab.methods import Status
from blockpar_lab.runtime import Machine, Simulator

TOLERANCE = 1e-3  # loose, since an iteration on 4,096 blocks takes seconds
ACCURACY = 1e-2  # of x, against the solution found without multisplit
MAX_ITERATIONS = 300
MACHINE = "modern"
MODEL = f"modelled on a {Machine.named(MACHINE).name}"
ORDERS = {JACOBI: "Jacobi", GAUSS_SEIDEL: "Gauss–Seidel"}


class MultisplitCase(NamedTuple):
    """Describes one run, on the model of a modern cluster."""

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
    def unsplit(self) -> "MultisplitCase":
        """Return the baseline of speedups: the same solver, on the whole problem and one node."""
        return MultisplitCase(self.kind, self.size, self.condition, 1, solver=self.solver)

    @property
    def heading(self) -> str:
        return f"{ORDERS[self.order]}, c = {self.condition:g}"

    def split(self, blocks: int, order: str = JACOBI) -> "MultisplitCase":
        return self._replace(blocks=blocks, order=order) if blocks > 1 else self.unsplit


class MultisplitScope(NamedTuple):
    """Holds the sizes at which the studies are made. Each list of blocks starts at 1."""

    size: int = 16_384
    blocks: tuple[int, ...] = (1, 2, 4, 8, 16, 64, 512, 4096)
    constrained_size: int = 128
    constrained_blocks: tuple[int, ...] = (1, 2, 4, 8, 16, 32)
    conditions: tuple[float, float] = (2, 5)
    hard: float = 50  # a condition that is too costly for any but `some` blocks
    some: int = 8
    workers: tuple[int, ...] = (2, 4, 8, 16, 32)
    solver_sizes: tuple[int, ...] = (4096, 16_384, 65_536, 262_144)

    def problems(self, *kinds: str) -> list[MultisplitCase]:
        """List the unsplit problems of these kinds, with the better condition first."""
        sizes = {FREE: self.size, CONSTRAINED: self.constrained_size}
        return [MultisplitCase(kind, sizes[kind], c, 1) for kind in kinds for c in self.conditions]

    def splits(self, problem: MultisplitCase) -> tuple[int, ...]:
        return self.blocks if problem.kind == FREE else self.constrained_blocks

    def by_condition(self) -> list[MultisplitCase]:
        return [
            MultisplitCase(FREE, self.size, c, self.some) for c in (*self.conditions, self.hard)
        ]


class MultisplitOutcome(NamedTuple):
    """Holds what was measured in one run. The first three fields are None if it failed."""

    iterations: int | None = None
    evaluations: int | None = None  # by the block solvers, summed over the blocks
    seconds: float | None = None  # modelled
    error: float = np.inf
    descends: bool = False

    @property
    def milliseconds(self) -> str:
        return shown(rounded(self.seconds and 1e3 * self.seconds))


Results = Measurements[MultisplitOutcome, MultisplitScope]


def measure(case: MultisplitCase, checkpoint: Checkpoint = carry_on) -> MultisplitOutcome:
    """Make the run, and check its answer."""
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
        return MultisplitOutcome(error=error, descends=descends)
    return MultisplitOutcome(run.iterations, run.inner_iterations, run.time, error, descends)
