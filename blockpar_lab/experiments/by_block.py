"""A run's iterates and residuals, block by block.

A run keeps only its last iterate. The simulator repeats itself exactly, though, so an earlier one
is the answer of the same run stopped earlier.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from blockpar_lab._types import Indices, Vector
from blockpar_lab.experiments.theory.layout import cut_of
from blockpar_lab.experiments.theory.shares import work_shares
from blockpar_lab.experiments.variables import variable_blocks
from blockpar_lab.experiments.watching import Checkpoint, carry_on, watched_solve
from blockpar_lab.methods import Run
from blockpar_lab.partition import partition_rows
from blockpar_lab.problems import (
    LCP,
    ByVariables,
    Constrained,
    LeastSquares,
    LinearSystem,
    NonlinearSystem,
    Problem,
    Program,
)
from blockpar_lab.problems.functions import size_floor

SAMPLES = 10  # iterations at which residuals are found


class Members(NamedTuple):
    """What each block is answerable for."""

    kind: Literal["rows", "variables"]
    sets: list[Indices]


@dataclass(frozen=True, eq=False)
class BlockResiduals:
    name: str
    kind: str  # what the blocks are made of
    iterations: Indices
    values: Vector  # a row for each of those iterations, and a column for each block


@dataclass(frozen=True, eq=False)
class Iterate:
    number: int
    symbol: str  # "z" for multipliers or an LCP's unknowns, else "x"
    members: Members
    values: Vector
    previous: Vector


def members_of(problem: Problem, run: Run) -> Members:
    if "layout" in run.options:
        cut, variables = cut_of(problem, run.trace.nodes, run.options), np.arange(run.x.size)
        if len(cut.columns) == 1 < len(cut.rows):
            return Members("rows", cut.rows)
        return Members("variables", [variables[own] for _ in cut.rows for own in cut.columns])
    blocks = run.options["blocks"]
    if "grain" in run.options:
        return Members("variables", _sets(work_shares(run).owners, blocks))
    if not isinstance(problem, ByVariables):
        labels = partition_rows(problem, blocks, run.options["partition"])
        return Members("rows", _sets(labels, blocks))
    if (found := variable_blocks(problem, run.options)) is None:
        raise ValueError("In this form every block has all the variables, so none has its own.")
    return Members("variables", _sets(found.owners, blocks))


def block_residuals(
    problem: Problem, method: str, *, checkpoint: Checkpoint = carry_on, **options: Any
) -> BlockResiduals:
    """The largest unscaled residual of each block, at a few iterations. `options` go to `solve`.

    >>> from blockpar_lab import example
    >>> found = block_residuals(example("QP11"), "block-cg", blocks=4)
    >>> found.values.shape[1], bool((found.values[-1] < 1e-4 * found.values[0]).all())
    (4, True)
    """
    whole = watched_solve(problem, method, checkpoint, **options)
    kind, sets = members_of(problem, whole)
    numbers = np.unique(np.linspace(1, max(whole.iterations, 1), SAMPLES).round().astype(int))
    runs = (
        watched_solve(problem, method, checkpoint, **options | {"max_iterations": int(number)})
        for number in numbers[:-1]
    )
    with np.errstate(all="ignore"):  # a run may have diverged
        errors = [np.abs(_residual(problem, run, kind)) for run in (*runs, whole)]
    values = [[own[members].max(initial=0.0) for members in sets] for own in errors]
    return BlockResiduals(problem.name, kind, numbers, np.array(values))


def iterate_after(
    problem: Problem, method: str, number: int, *, checkpoint: Checkpoint = carry_on, **options: Any
) -> Iterate:
    """What the blocks hold after so many iterations, and after one fewer."""
    runs = {
        own: watched_solve(problem, method, checkpoint, **options | {"max_iterations": own})
        for own in {max(number - 1, 1), max(number, 1)}
    }
    members = members_of(problem, runs[max(runs)])
    dual = members.kind == "rows" and not isinstance(problem, LCP)
    held = {own: run.multipliers if dual else run.x for own, run in runs.items()}
    held[0] = getattr(problem, "x0", np.zeros(held[max(runs)].size))
    symbol = "z" if members.kind == "rows" else "x"
    return Iterate(number, symbol, members, held[number], held[max(number - 1, 0)])


def _sets(labels: Indices, blocks: int) -> list[Indices]:
    return [np.flatnonzero(labels == block) for block in range(blocks)]


def _residual(problem: Problem, run: Run, kind: str) -> Vector:
    """One number for each row or variable. All are zero at a solution."""
    x, z = run.x, run.multipliers
    if isinstance(problem, Program):
        if kind == "rows":
            return _projected(problem.A @ x, -z, problem.row_lower, problem.b)
        slope = problem.sign * (problem.d * x + problem.c) + problem.A.T @ z
        return _projected(x, slope, problem.lower, problem.upper)
    if isinstance(problem, LCP):
        return _projected(x, problem.M @ x + problem.q, 0.0, np.inf)
    if isinstance(problem, LinearSystem):
        return np.asarray(problem.b - problem.A @ x)
    if isinstance(problem, LeastSquares):
        return np.asarray(problem.A.T @ (problem.b - problem.A @ x))
    if isinstance(problem, NonlinearSystem):
        return np.asarray(problem.f(x))
    floor = size_floor(x, problem.x0)
    if isinstance(problem, Constrained):
        return problem.slope(x, z, floor)
    return _projected(x, problem.smooth.gradient(x, floor), problem.lower, problem.upper)


def _projected(values: Vector, slope: Vector, lower: Any, upper: Any) -> Vector:
    """How far a unit step downhill moves each value, within its limits."""
    return np.asarray(values - np.clip(values - slope, lower, upper))
