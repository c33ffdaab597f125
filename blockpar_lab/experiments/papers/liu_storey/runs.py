"""One run of PLSA or PLSH as published, and the sizes at which the studies are made."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.harness import Measurements
from blockpar_lab.experiments.papers.liu_storey.published import GRAIN, NUMBERS, PLSA, PLSH
from blockpar_lab.experiments.watching import Checkpoint, carry_on, watched_solve
from blockpar_lab.methods import Status
from blockpar_lab.methods.liu_storey.options import PAPER_TOL
from blockpar_lab.methods.liu_storey.stopping import paper_rule
from blockpar_lab.problems import Unconstrained
from blockpar_lab.problems.examples.classics import CLASSICS, classic
from blockpar_lab.problems.functions import STEP
from blockpar_lab.runtime import Machine, Simulator, Trace

MACHINE = "shared-memory"
MODEL = f"modelled on a {Machine.named(MACHINE).name}"
MAX_ITERATIONS = 1000
OPENING = 2  # iterations of a run that is only timed; the curvature is found once, between them
ACCURACY = 1e-4  # of f, relative to its least value if that exceeds 1
RULES = {PLSA: "lsa", PLSH: "lsh"}
# The order in which f is summed depends on the processor. On these problems, that is enough to
# double or halve the iterations of a whole run.
ERRATIC = ("cragg-levy", "powell", "wood")


class LiuStoreyCase(NamedTuple):
    """Describes one run, on the model of a shared-memory machine."""

    problem: str
    size: int
    algorithm: str
    nodes: int = 1
    opening: bool = False  # stop after OPENING iterations
    grain: int = GRAIN
    step: float = STEP
    rows: str = ""  # of PLSH's Hessian; if they are named, the trace is kept

    @property
    def label(self) -> str:
        return f"problem {NUMBERS[self.problem]} at n = {self.size}"

    @property
    def row_name(self) -> str:
        return f"{NUMBERS[self.problem]} {self.problem}"

    @property
    def with_plsa(self) -> "LiuStoreyCase":
        return self._replace(algorithm=PLSA)


class LiuStoreyScope(NamedTuple):
    """Holds the sizes at which the studies are made. The defaults are those for everyday use."""

    problems: tuple[str, ...] = tuple(CLASSICS)
    small: tuple[int, ...] = (128, 256)
    large: tuple[int, int] = (800, 1000)
    nodes: tuple[int, ...] = (1, 2, 4, 8, 12, 16)
    plateau: int = 8  # nodes past which the smallest size should gain nothing
    # At the large sizes PLSH solves only `quick`, and is not even timed on `costly`.
    quick: tuple[str, ...] = ("beale", "penalty-1", "penalty-2")
    costly: tuple[str, ...] = ("brown", "cragg-levy", "generalized-tridiagonal")
    rounding_size: int = 64
    steps: tuple[float, ...] = (1e-7, 1e-8)  # too small, so that rounding grows

    @property
    def sizes(self) -> tuple[int, ...]:
        return *self.small, *self.large

    def timed(self, algorithm: str, size: int) -> list[LiuStoreyCase]:
        """List the first iterations on one node, of each problem that we can afford to time."""
        spared = self.costly if algorithm == PLSH and size in self.large else ()
        names = (name for name in self.problems if name not in spared)
        return [LiuStoreyCase(name, size, algorithm, opening=True) for name in names]

    def small_cases(self, algorithm: str) -> list[LiuStoreyCase]:
        """List the whole runs at the smallest size. One node is the quickest to simulate."""
        return [LiuStoreyCase(name, self.small[0], algorithm) for name in self.problems]

    def large_cases(self, algorithm: str) -> list[LiuStoreyCase]:
        """List the runs of Table 1 that we can afford."""
        names = [name for name in self.problems if algorithm == PLSA or name in self.quick]
        return [
            LiuStoreyCase(name, n, algorithm, self.nodes[-1]) for name in names for n in self.large
        ]

    def whole(self, algorithm: str) -> list[LiuStoreyCase]:
        return self.small_cases(algorithm) + self.large_cases(algorithm)


class LiuStoreyOutcome(NamedTuple):
    """Holds what was measured in one run. The first three fields are None if it failed."""

    iterations: int | None = None
    restarts: int | None = None
    seconds: float | None = None  # modelled
    evaluations: tuple[int, ...] = ()  # by node
    trace: Trace | None = None
    move: Vector | None = None  # x − x₀


Results = Measurements[LiuStoreyOutcome, LiuStoreyScope]


def measure(case: LiuStoreyCase, checkpoint: Checkpoint = carry_on) -> LiuStoreyOutcome:
    """Make the run, and check its answer."""
    problem = classic(case.problem, size=case.size)
    run = watched_solve(
        problem,
        "liu-storey",
        checkpoint,
        as_published=True,
        rule=RULES[case.algorithm],
        blocks=case.nodes,
        grain=case.grain,
        difference_step=case.step,
        rows=case.rows or None,
        max_iterations=OPENING if case.opening else MAX_ITERATIONS,
        on=Simulator(MACHINE),
    )
    if case.opening:
        sound = run.iterations == OPENING
    else:
        sound = run.status == Status.CONVERGED and is_minimum(problem, run.x)
    if not sound:
        return LiuStoreyOutcome()
    restarts, evaluations = run.details["restarts"], run.details["evaluations"]
    trace = run.trace if case.rows else None
    return LiuStoreyOutcome(
        run.iterations, restarts, run.time, evaluations, trace, run.x - problem.x0
    )


def is_minimum(problem: Unconstrained, x: Vector) -> bool:
    """Say whether the paper's rule holds with the exact gradient, and f is near its minimum."""
    least = least_value(problem)
    flat = paper_rule(x, CLASSICS[problem.name].gradient(x)) < PAPER_TOL
    return flat and abs(problem.objective(x) - least) <= ACCURACY * max(least, 1)


def least_value(problem: Unconstrained) -> float:
    """Return the minimum of f, which is found without liu-storey."""
    n = problem.rows
    if problem.name == "brown":  # each pair is (3, 3 + ln 20 / 20)
        return 1e-4 * n / 2 * (1 + math.log(20)) / 20
    if problem.name.startswith("penalty"):  # by symmetry, all variables are equal
        gradient = CLASSICS[problem.name].gradient
        level = optimize.brentq(lambda t: gradient(np.full(n, t))[0], 0, 1)
        return problem.objective(np.full(n, level))
    return 1.0 if problem.name == "generalized-tridiagonal" else 0.0


def erratic(
    results: Results, cases: list[LiuStoreyCase], problems: Iterable[str] = ERRATIC
) -> list[str]:
    """Name the cases on problems whose iterations depend on rounding. A failed run is not one."""
    return [case.label for case in cases if case.problem in problems and results[case].iterations]
