"""Surveys of f and the full check. Node 0 does them, so that all nodes get the same result."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import blaming_node
from blockpar_lab.methods.liu_storey.derivatives import Differences
from blockpar_lab.methods.liu_storey.team import Team, raise_fault
from blockpar_lab.problems.functions import FunctionError, NotFinite, exact_steps
from blockpar_lab.problems.objective import Smooth
from blockpar_lab.problems.survey import Survey


class Inspector(Smooth):
    """f as node 0 sees it. The other nodes wait, and help with any gradient by differences."""

    def __init__(self, team: Team, differences: Differences, given: bool) -> None:
        endless = np.full(differences.x0.size, np.inf)
        super().__init__(team.f, team.grad if given else None, -endless, endless)
        self._team, self._differences = team, differences

    def inspect(self, phase: str, x: Vector, read: Callable[[Survey], Any]) -> Any:
        """What `read` makes of a survey at x, on every node."""
        node, self._name = self._team.node, phase
        if node.rank:
            while (message := node.bcast())[0] == "gradient":
                self._help(*message[1:])
        else:
            message = node.bcast(self._lead(x, read))
        raise_fault(message[2])
        return message[1]

    def value(self, x: Vector, floor: float = 1.0) -> float:
        self._team.node.checkpoint()
        return self.f(x)

    def gradient(
        self,
        x: Vector,
        floor: float = 1.0,
        among: Indices | None = None,
        steps: Vector | None = None,
    ) -> Vector:
        self._team.node.checkpoint()
        if self.grad:
            return self.grad(x)
        self._phase.close()
        try:
            self._team.node.bcast(("gradient", x, steps))
            return self._shared(x, steps)
        finally:
            self._begin_phase()

    def _lead(self, x: Vector, read: Callable[[Survey], Any]) -> tuple[str, Any, Any]:
        self._begin_phase()
        try:
            found = read(survey := Survey(self, x, self._differences.x0))
            self._work.flops += survey.flops
            return "done", found, None
        except FunctionError as error:
            words = blaming_node(self._team.node, error)
            return "done", None, (not isinstance(error, NotFinite), words)
        finally:
            self._phase.close()

    def _begin_phase(self) -> None:
        self._phase = ExitStack()
        self._work = self._phase.enter_context(self._team.phase(self._name))

    def _help(self, x: Vector, steps: Vector) -> None:
        try:
            self._shared(x, steps)
        except FunctionError:
            return  # node 0 has it too, and decides

    def _shared(self, x: Vector, steps: Any) -> Vector:
        return self._team.assemble(
            self._name, x.size, lambda: self._differences.by_steps(x, exact_steps(x, steps))
        )
