"""What the readers return."""

from typing import Any, NamedTuple

from blockpar_lab.problems import LCP, LeastSquares, LinearProgram, LinearSystem, SeparableQP

FileProblem = LinearProgram | SeparableQP | LCP | LinearSystem | LeastSquares

# Every reader ends its refusal of a coupled objective with this.
ONLY_DIAGONAL = (
    "Only a diagonal Hessian is supported: to get one, factor Q = R'R and add variables y = Rx."
)


class Loaded(NamedTuple):
    """A problem, and one line for each way in which it differs from what its file says."""

    problem: FileProblem
    notices: list[str]


class BareMatrix(NamedTuple):
    """The content of a file that is not a problem until it has a right-hand side."""

    A: Any
    notices: list[str]


def relaxed(integer: int, semicontinuous: int = 0) -> list[str]:
    """The notice about discrete variables, if there are any."""
    counts = {"integer": integer, "semi-continuous": semicontinuous}
    kinds = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return [f"{kinds} variable(s) relaxed to continuous ones."] if kinds else []
