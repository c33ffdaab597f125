"""Runs surveys of f and the full check on node 0, so that all nodes get the same result."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.liu_storey.derivatives import Differences
from blockpar_lab.methods.liu_storey.evaluator import Evaluator, Part, fault_of, raise_fault
from blockpar_lab.problems.derivatives.objective import Smooth
from blockpar_lab.problems.derivatives.survey import Lines, Survey
from blockpar_lab.problems.functions import FunctionError, exact_steps

FIELDS = len(Lines._fields)


class Surveyor(Smooth):
    """Evaluates f for node 0. The other nodes wait, and help with any finite differences."""

    def __init__(self, evaluator: Evaluator, differences: Differences, given: bool) -> None:
        endless = np.full(differences.x0.size, np.inf)
        super().__init__(evaluator.f, evaluator.grad if given else None, -endless, endless)
        self._evaluator, self._differences = evaluator, differences

    def survey_at(self, phase: str, x: Vector, read: Callable[[Survey], Any]) -> Any:
        """Return what `read` makes of a survey at x, on every node."""
        node, self._name = self._evaluator.node, phase
        if node.rank:
            while (message := node.bcast())[0] != "done":
                with suppress(FunctionError):  # node 0 has it too, and decides
                    self._together(*message)
        else:
            message = node.bcast(self._run_survey(x, read))
        raise_fault(message[2])
        return message[1]

    def value(self, x: Vector, floor: float = 1.0) -> float:
        self._evaluator.node.checkpoint()
        return self.f(x)

    def gradient(
        self,
        x: Vector,
        floor: float = 1.0,
        among: Indices | None = None,
        steps: Vector | None = None,
    ) -> Vector:
        self._evaluator.node.checkpoint()
        return self.grad(x) if self.grad else self.distribute("gradient", x, steps)

    def distribute(self, *job: Any) -> Vector:
        """Have all nodes do a job for node 0, whose phase of work pauses while messages pass."""
        self._phase.close()
        try:
            return self._together(*self._evaluator.node.bcast(job))
        finally:
            self._begin_phase()

    def _run_survey(self, x: Vector, read: Callable[[Survey], Any]) -> tuple[str, Any, Any]:
        self._begin_phase()
        try:
            kind = _SharedSurvey if self.by_differences else Survey
            found = read(survey := kind(self, x, self._differences.x0))
            self._work.flops += survey.flops
            return "done", found, None
        except FunctionError as error:
            return "done", None, fault_of(self._evaluator.node, error)
        finally:
            self._phase.close()

    def _begin_phase(self) -> None:
        self._phase = ExitStack()
        self._work = self._phase.enter_context(self._evaluator.phase(self._name))

    def _together(self, job: str, x: Vector, given: Any) -> Vector:
        """Compute a gradient, given its steps, or the `Lines` along all axes, given the noise."""
        differences = self._differences

        def gradient() -> Part:
            return differences.part(x, steps=exact_steps(x, given))

        def axes() -> Part:
            survey, variables = Survey(self, x, differences.x0), differences.assignment.entries
            survey.noise = given
            return np.add.outer(x.size * np.arange(FIELDS), variables), survey.along_axes(variables)

        if job == "gradient":
            return self._evaluator.assemble(self._name, x.size, gradient)
        return self._evaluator.assemble(self._name, FIELDS * x.size, axes).reshape(FIELDS, -1)


class _SharedSurvey(Survey):
    smooth: Surveyor

    def along_axes(self, among: Indices) -> Any:
        return self.smooth.distribute("axes", self.x, self.noise)[:, among]
