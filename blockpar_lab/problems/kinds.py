"""The kinds of problem that can be solved."""

from typing import Any

from blockpar_lab.problems.complementarity import LCP
from blockpar_lab.problems.programs import Program

# Each has `name`, `kind`, `objective`, `rows` (how many can be cut into blocks) and `row_blocks`.
Problem = Program | LCP


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"A problem is needed here, not a {type(problem).__name__}. Make one with "
            "example(name), load(path), SeparableQP(d, c, A, b) or LCP(M, q)."
        )
    return problem
