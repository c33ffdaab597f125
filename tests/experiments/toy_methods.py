"""Small methods for Ax = b whose iterations, flops and bytes can be worked out by hand."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

import blockpar_lab as bl
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Answer, Method

# With A = I, each step of `damped` multiplies the residual by 1 − ω.
SYSTEM = bl.LinearSystem(np.eye(8), np.ones(8), name="identity")
FLOPS = 800  # of one iteration, on all nodes together
# Messages take next to no time, so an iteration takes FLOPS ÷ nodes seconds.
TOY = bl.Machine("toy", speed=1, latency=0, bandwidth=1e30)


def steps(omega, tol=1e-6):
    """How many iterations `damped` needs."""
    x, k = np.zeros(8), 0
    while SYSTEM.optimality(x).residual > tol:
        x, k = x + omega * (1 - x), k + 1
    assert abs(k - math.log(tol) / math.log(abs(1 - omega) or 1e-300)) < 2
    return k


def damped(name="damped", flops=FLOPS, usual=0.5, registered=False, **keywords):
    def function(node, problem, omega=usual, seed=0, crash=False):
        x, first = problem.starting_point(), int(keywords.get("master", 0))
        while True:
            with node.phase("step") as work:
                work.flops += flops / (node.size - first) * (node.rank >= first)
                x = x + omega * (problem.b - problem.A @ x)
            if crash:
                raise RuntimeError("<out of luck>")
            node.allreduce(0.0)
            node.report(x=x, first=x[0], drawn=seed)

    method = bl.method(function, kinds=bl.LinearSystem, name=name, **keywords)
    if not registered:
        del METHODS[name]
    return method


def buggy():
    @bl.method(kinds=bl.LinearSystem)
    def buggy(node, problem):
        return 1 / 0

    return buggy


def blind():
    """A `Method` whose plan shows no iterates. It solves Ix = b in one step."""

    def program(node):
        for number, residual in enumerate([1.0, 0.0]):
            with node.phase("copy") as work:
                work.flops += 8
            node.report(number=number, residual=residual, objective=0.0, inner_iterations=0)

    class Plan:
        def __init__(self, problem, options, capacity):
            self.problem, self.options = problem, options
            self.tasks, self.names = [partial(program)], ["node 0"]

        def answer(self, results):
            none = np.zeros(0)
            return Answer(self.problem.b, none, none, 0.0, "the optimality check", None)

    options = [o for o in damped().options if o.name in ("blocks", "tol", "max_iterations")]
    method = Method("blind", tuple(options), lambda problem: None, Plan)
    return replace(method, kinds=bl.LinearSystem)
