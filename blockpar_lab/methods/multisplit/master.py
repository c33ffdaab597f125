"""What the masters of all forms share: reporting, and knowing when to give up."""

import contextlib
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from blockpar_lab._types import Vector
from blockpar_lab.methods.multisplit.block import BlockError
from blockpar_lab.methods.multisplit.options import MultisplitOptions
from blockpar_lab.methods.multisplit.team import Seat, Team, Worker
from blockpar_lab.methods.run import Status
from blockpar_lab.problems.functions import FunctionError
from blockpar_lab.runtime import Cancelled, Node

Ending = tuple[Status, str]
DONE: Ending = (Status.CONVERGED, "")
WINDOW = 50
BLOW_UP = 1e10


class Result(NamedTuple):
    x: Vector
    ending: Ending | None  # None if the run was stopped
    fault: str
    details: dict[str, Any]


class Master(ABC):
    """`x` is always the last sound iterate."""

    advice = "Is there a solution? If so, try more overlap, fewer blocks or a larger tol."

    def __init__(
        self,
        problem: Any,
        x: Vector,
        settings: MultisplitOptions,
        seats: list[Seat],
        alone: Worker | None,
    ) -> None:
        self.problem, self.x, self.settings = problem, x, settings
        self._seats, self._alone = seats, alone
        self.k, self.lengths = -1, list[float]()

    @abstractmethod
    def iterate(self) -> Ending: ...

    def details(self) -> dict[str, Any]:
        return {"step_lengths": tuple(self.lengths)}

    def run(self, node: Node) -> Result:
        """The node program of the master."""
        self.node, self.team = node, Team(node, self._seats, self._alone)
        ending, fault = None, ""
        with contextlib.suppress(Cancelled), np.errstate(all="ignore"):
            try:
                ending = self.iterate()
            except BlockError as error:
                fault = str(error)
            except FunctionError as error:
                where = "at the start" if self.k < 0 else f"after iteration {self.k}"
                fault = f"On the master, which has all blocks, {where}: {error}"
            self.team.dismiss()
        return Result(self.x, ending, fault, self.details())

    def report(self, residual: float, objective: float) -> Ending | None:
        """Step (iv)."""
        self.k += 1
        inner = self.team.inner_iterations
        self.node.report(
            number=self.k, residual=residual, objective=objective, inner_iterations=inner
        )
        if residual <= self.settings.tol:
            return DONE
        if self.k >= self.settings.max_iterations:
            return Status.LIMIT, f"max_iterations={self.settings.max_iterations} was reached."
        return None

    def stalled(self, fault: str = "") -> Ending:
        cause = self.team.trouble or (fault and f"Along the blocks' joint step, {fault}")
        return Status.STALLED, f"No progress after iteration {self.k}. {cause or self.advice}"

    def blame_a_block(self, hint: Any) -> None:
        """If f fails at the start, a block that meets the same fault can say where it lies."""
        self.team.ask(self.x, hint)
        self.team.direction(self.x)


class StepWatch:
    """Follows the length of the blocks' joint step, whose ratio tends to the spectral radius.

    The residual would mislead: it gathers at the edges of the blocks, and grows there at first.
    """

    def __init__(self, blocks: int) -> None:
        self._window = max(WINDOW, 2 * blocks)  # news crosses one block in each iteration
        self.sizes: list[float] = []

    @property
    def rate(self) -> float:
        """The factor for each iteration, lately. An even span evens out a swing."""
        span = min(len(self.sizes) // 4 * 2, WINDOW) or len(self.sizes) - 1
        if span < 1 or not self.sizes[-1 - span]:
            return np.nan
        return float((self.sizes[-1] / self.sizes[-1 - span]) ** (1 / span))

    def verdict(self, d: Vector) -> Status | None:
        sizes, window = self.sizes, self._window
        sizes.append(float(linalg.norm(d, check_finite=False)))
        if not sizes[-1] <= BLOW_UP * sizes[0] < np.inf:
            return Status.DIVERGED
        if sizes[-1] == 0:
            return Status.STALLED
        if len(sizes) % window or len(sizes) < 3 * window:
            return None
        early, middle, late = np.reshape(sizes[-3 * window :], (3, -1)).max(axis=1)
        if late > 1.01 * middle > 1.01**2 * early and late > sizes[0]:
            return Status.DIVERGED
        return Status.STALLED if late >= (1 - 1e-6) * early else None

    def diverged(self, remedy: str) -> Ending:
        steady = 1 < self.rate < np.inf
        growth = f" by a factor of {self.rate:.4g} in each iteration" if steady else ""
        return Status.DIVERGED, f"The splitting diverges: its steps grow{growth}. {remedy}"
