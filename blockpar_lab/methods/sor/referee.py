"""The referee scores the whole iterate afresh, looks for proofs, and says how to go on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.methods.api import Answer
from blockpar_lab.methods.common.certificate import ray_finder
from blockpar_lab.methods.common.explicit import ExplicitForm, Form
from blockpar_lab.methods.run import Status
from blockpar_lab.methods.sor.quadratic import Quadratic
from blockpar_lab.runtime import Work

RULE = "the optimality check"


class Progress(NamedTuple):
    """What the nodes know when they ask."""

    iterations: int
    age: int  # iterations since the last fresh start
    error: float
    f: float
    ending: tuple[Status, str] | None


class Orders(NamedTuple):
    target: float  # ask again when the worst row's error is down to this
    z: Vector
    v: Vector
    fresh: bool  # a new start, to which earlier steps are no guide
    largest: float  # entry of v, in its units
    least: float  # that entry counts as at least this large
    b: Vector
    scale: float = 1.0  # multiplies b: the ε of an LP

    def part(self, rows: Indices, columns: Indices) -> "Orders":
        return self._replace(v=self.v[columns], z=self.z[rows], b=self.b[rows])


class Stage(NamedTuple):
    """Where an LP stood when it was done with one ε."""

    epsilon: float
    iterations: int  # since the start of the run
    residual: float  # (24)
    x: Vector
    z: Vector


@dataclass
class Notes:
    """All that the referee has found out. With the last z, it makes the answer."""

    z: Vector  # at the last review
    v: Vector
    ending: tuple[Status, str] | None = None
    certificate: Vector | None = None
    epsilon: float = 1.0
    stages: list[Stage] = field(default_factory=list)
    centre: Vector | None = None  # of an LP's perturbation, if it has left the origin
    first_stage: int = 0  # with that centre

    def x(self, v: Vector) -> Vector:
        """The x of a QP or an LP that belongs to v."""
        return v / self.epsilon + (0.0 if self.centre is None else self.centre)


class Referee:
    """For an LCP or a QP."""

    def __init__(self, form: Form, whole: Quadratic, tol: float) -> None:
        self.form, self._whole, self._tol = form, whole, tol
        self.notes = Notes(whole.first, whole.start)
        self._target, self._b = tol, whole.b
        self._rays = ray_finder(form)

    def first_orders(self) -> Orders:
        return self._orders(fresh=True)

    def objective(self, total: float, f: float) -> float:
        """The user's objective, from the sum of the nodes' parts."""
        return f if isinstance(self.form, ExplicitForm) else total + self.form.problem.constant

    def answer(self, z: Vector, notes: Notes) -> Answer:
        point, residual = self.form.checked(self._shared(z, notes), z, self._tol)
        return Answer(*point, residual, RULE, notes.ending, notes.certificate)

    def review(self, step: Vector, progress: Progress, work: Work) -> Orders | None:
        """`step` is how far z has moved since the last review. None ends the run."""
        z = self._move(step)
        self.notes.ending = progress.ending
        work.flops += 2 * self._whole.moves.nnz
        if progress.error <= self._target and not progress.ending:
            work.flops += 14 * self._whole.A.nnz + 60 * self._whole.origin.size
            return self._on_target(z, progress, work)
        return self._go_on(z, progress, work)

    def _on_target(self, z: Vector, progress: Progress, work: Work) -> Orders | None:
        residual = self.answer(z, self.notes).residual
        if residual <= self._tol:
            return None
        self._tighten(progress.error, self._tol / residual)
        return self._go_on(z, progress, work)

    def _tighten(self, error: float, shortfall: float) -> None:
        """The nodes' error is not the referee's measure, but the two fall together."""
        self._target = error * max(shortfall / 2, 1e-3) if error else -1.0

    def _go_on(self, z: Vector, progress: Progress, work: Work) -> Orders | None:
        """Unless the nodes have given up, or there proves to be no solution."""
        diverged = progress.ending and progress.ending[0] == Status.DIVERGED
        if not diverged and (proof := self._ray(z, progress, work)) is not None:
            self.notes.ending = Status.INFEASIBLE, "There is no solution; `certificate` proves it."
            self.notes.certificate = proof
        return None if self.notes.ending else self._orders()

    def _ray(self, z: Vector, progress: Progress, work: Work) -> Vector | None:
        form, rays, age = self.form, self._rays, progress.age
        x = form.primal(z) if isinstance(form, ExplicitForm) else self.notes.x(self.notes.v)
        for k in (0, max(age, 1)):  # at 0 it looks for empty rows
            if (proof := rays.look(k, z, x, work)) is not None:
                return proof
        return rays.search(age, x, progress.f, progress.error, work)

    def _move(self, step: Vector) -> Vector:
        """v follows the steps. Taken from z itself, the εx of an LP would drown in rounding."""
        notes = self.notes
        notes.z, notes.v = notes.z + step, notes.v + self._whole.moves.T @ step
        return notes.z

    def _shared(self, z: Vector, notes: Notes) -> Vector:
        """The v of z, which is that of the last review unless the run was cut short."""
        return notes.v + self._whole.moves.T @ (z - notes.z)  # type: ignore[no-any-return]

    def _orders(self, fresh: bool = False) -> Orders:
        notes, sizes = self.notes, self._whole.sizes
        largest = float(np.max(np.abs(notes.v) / sizes.unit))
        return Orders(self._target, notes.z, notes.v, fresh, largest, sizes.least, self._b)
