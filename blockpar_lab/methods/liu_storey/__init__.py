"""The conjugate gradient method of Liu and Storey, with its evaluations shared out.

Problem
    Minimise a smooth f(x), with no constraints.
Update
    x ← x + td, where t meets the strong Wolfe conditions, and d = −αg + βd minimises the quadratic
    model of f over the plane of the gradient g and the last d. That needs only u = gᵀHg, v = dᵀHd
    and w = gᵀHd. LSA takes them from two more gradients, and LSH from the entries of H. All nodes
    run the same program, each on its share of the finite differences, and there is no master.
Assumptions
    f is twice continuously differentiable, with bounded level sets. Unless f is convex, the answer
    is only a local minimum, and as published only a stationary point.
Source
    J. Koko and A. Moukrim, "Parallel implementation of a generalized conjugate gradient
    algorithm" (1998), after Y. Liu and C. Storey (1991).

>>> import blockpar_lab as bl
>>> problem = bl.Unconstrained(lambda x: (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2, x0=[0, 0])
>>> bl.solve(problem, "liu-storey", blocks=2).x.round(6).tolist()
[1.0, -1.0]
>>> bl.solve(bl.example("rosenbrock", size=2), rule="lsh").x.round(4).tolist()
[1.0, 1.0]
"""

from typing import Any

from blockpar_lab.methods.api import Method, Plan
from blockpar_lab.methods.liu_storey.describe import LiuStoreyDescriber
from blockpar_lab.methods.liu_storey.options import LiuStoreyOptions
from blockpar_lab.methods.liu_storey.plan import LiuStoreyPlan
from blockpar_lab.problems import Unconstrained


def _objection(problem: Unconstrained) -> str | None:
    if problem.smooth.bounded:
        return 'liu-storey cannot keep x within bounds. Use "multisplit", or leave out the bounds.'
    return None


def _first_choice(problem: Unconstrained) -> bool:
    return problem.local is None and problem.row_blocks is None


def _plan(problem: Unconstrained, options: dict[str, Any], capacity: int | None) -> Plan:
    return LiuStoreyPlan(problem, options)


LIU_STOREY = Method(
    "liu-storey",
    LiuStoreyOptions.declared(),
    _objection,
    _plan,
    _first_choice,
    title="Liu–Storey CG",
    kinds=Unconstrained,
    describe=LiuStoreyDescriber(),
)
