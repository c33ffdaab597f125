"""The kinds of problem that can be solved."""

from typing import Any

from blockpar_lab.problems.kinds.complementarity import LCP
from blockpar_lab.problems.kinds.constrained import Constrained
from blockpar_lab.problems.kinds.equations import LeastSquares, LinearSystem
from blockpar_lab.problems.kinds.nonlinear import NonlinearSystem
from blockpar_lab.problems.kinds.programs import Program
from blockpar_lab.problems.kinds.smooth import Unconstrained

ByRows = Program | LCP  # their constraints are cut into blocks
ByVariables = LinearSystem | LeastSquares | NonlinearSystem | Unconstrained | Constrained

# Each has `name`, `kind`, `objective`, `rows` (how many can be cut into blocks) and `row_blocks`.
Problem = ByRows | ByVariables


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"A problem is needed here, not a {type(problem).__name__}. Make one with "
            "example(name), load(path), SeparableQP(d, c, A, b) or LCP(M, q)."
        )
    return problem
