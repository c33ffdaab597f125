"""Surveys of f and the full check. Node 0 leads them, so that all nodes get the same result."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.common.faults import blaming_node
from blockpar_lab.methods.liu_storey.derivatives import Differences
from blockpar_lab.methods.liu_storey.team import Part, Team, raise_fault
from blockpar_lab.problems.derivatives.objective import Smooth
from blockpar_lab.problems.derivatives.survey import Lines, Survey
from blockpar_lab.problems.functions import FunctionError, NotFinite, exact_steps

FIELDS = len(Lines._fields)


class Inspector(Smooth):
    """f as node 0 sees it. The other nodes wait, and take their share of any finite differences."""

    def __init__(self, team: Team, differences: Differences, given: bool) -> None:
        endless = np.full(differences.x0.size, np.inf)
        super().__init__(team.f, team.grad if given else None, -endless, endless)
        self._team, self._differences = team, differences

    def inspect(self, phase: str, x: Vector, read: Callable[[Survey], Any]) -> Any:
        """What `read` makes of a survey at x, on every node."""
        node, self._name = self._team.node, phase
        if node.rank:
            while (message := node.bcast())[0] != "done":
                with suppress(FunctionError):  # node 0 has it too, and decides
                    self._together(*message)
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
        return self.grad(x) if self.grad else self.share_out("gradient", x, steps)

    def share_out(self, *job: Any) -> Vector:
        """On node 0. Its own phase of work is broken off meanwhile, as the job sends messages."""
        self._phase.close()
        try:
            return self._together(*self._team.node.bcast(job))
        finally:
            self._begin_phase()

    def _lead(self, x: Vector, read: Callable[[Survey], Any]) -> tuple[str, Any, Any]:
        self._begin_phase()
        try:
            kind = _SharedSurvey if self.by_differences else Survey
            found = read(survey := kind(self, x, self._differences.x0))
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

    def _together(self, job: str, x: Vector, given: Any) -> Vector:
        """A gradient, given its steps; or the `Lines` along all axes, given the noise."""
        differences = self._differences

        def gradient() -> Part:
            return differences.part(x, steps=exact_steps(x, given))

        def axes() -> Part:
            survey, variables = Survey(self, x, differences.x0), differences.share.entries
            survey.noise = given
            return np.add.outer(x.size * np.arange(FIELDS), variables), survey.along_axes(variables)

        if job == "gradient":
            return self._team.assemble(self._name, x.size, gradient)
        return self._team.assemble(self._name, FIELDS * x.size, axes).reshape(FIELDS, -1)


class _SharedSurvey(Survey):
    smooth: Inspector

    def along_axes(self, among: Indices) -> Any:
        return self.smooth.share_out("axes", self.x, self.noise)[:, among]
