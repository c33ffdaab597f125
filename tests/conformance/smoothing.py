"""A kind of problem and a method that the package knows nothing of.

The method's options borrow the names of the five methods' own, and mean something else.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from blockpar_lab import Status
from blockpar_lab.methods.api import Answer, Method, Serial
from blockpar_lab.methods.describer import Control, Describer
from blockpar_lab.methods.options import Options, When, option
from blockpar_lab.problems import Optimality, Problem
from blockpar_lab.runtime import Cancelled


class Smoothing(Problem):
    """Minimise ½‖x − y‖² + ½ Σ (x_{i+1} − x_i)²."""

    kind = "smoothing problem"

    def __init__(self, y):
        super().__init__(len(y), "signal")
        self.y = np.asarray(y, dtype=float)

    def objective(self, x):
        return float(np.sum((x - self.y) ** 2) + np.sum(np.diff(x) ** 2)) / 2

    def gradient(self, x):
        return x - self.y - np.diff(np.diff(x), prepend=0, append=0)

    def check(self, x, multipliers, bound_multipliers):
        return Optimality(0.0, np.abs(self.gradient(x)).max() / np.abs(self.y).max(), 0.0)


@dataclass(frozen=True)
class DescentOptions(Options):
    blocks: int = option(1, "ranges of variables")
    tol: float = option(1e-6, "tolerance of the check")
    max_iterations: int = option(400, "most steps")
    layout: str = option("long", "the length of a step", ("long", "short"), published="short")
    splitting: bool = option(True, "unused")
    grain: int = option(3, "unused", when=When("layout", ("long",)))
    stopping: str = option("paper", "unused", ("paper", "never"))


class Extremes(NamedTuple):
    least: float
    largest: float


def descend(problem, variables, options, node):
    x, length = problem.starting_point(), {"long": 0.3, "short": 0.2}[options.layout]
    with suppress(Cancelled):
        for k in range(options.max_iterations + 1):
            error = problem.check(x, None, None).residual
            if node.rank == 0:
                values = {"residual": error, "objective": problem.objective(x)}
                node.report(number=k, inner_iterations=0, **values)
            if error <= options.tol or k == options.max_iterations:
                break
            with node.phase("descend") as work:
                step = -length * problem.gradient(x)[variables]
                work.flops += 6 * variables.size
            x = x + np.concatenate(node.allgather(step))
    return x, k


class DescentPlan:
    def __init__(self, problem, options, capacity):
        self.problem, self.options = problem, options
        blocks = np.array_split(np.arange(problem.rows), options["blocks"])
        self.tasks = [partial(descend, problem, b, DescentOptions.of(options)) for b in blocks]
        self.names = [f"node {rank}" for rank in range(len(blocks))]

    def answer(self, results):
        x, k = results[0] or (self.problem.starting_point(), 0)
        ending = (Status.LIMIT, "Out of steps.") if k == self.options["max_iterations"] else None
        residual, none = self.problem.check(x, None, None).residual, np.zeros(0)
        details = {"extremes": Extremes(float(x.min()), float(x.max())), "steps": k}
        return Answer(x, none, none, residual, "the check", ending, None, details)


class DescentDescriber(Describer):
    controls = (Control("layout", "Length", "How far a step goes."),)
    views = ("structure", "solution")
    compared = "layout"

    def iteration_name(self, run):
        return "gradient step"

    def records(self):
        return {"descent extremes": Extremes}


DESCENT = Method(
    "descent",
    DescentOptions.declared(),
    lambda problem: None,
    DescentPlan,
    title="gradient descent",
    serial=Serial("serial descent"),
    kinds=Smoothing,
    describe=DescentDescriber(),
)
SIGNAL = Smoothing(np.sin(np.arange(24.0)) + 2)
