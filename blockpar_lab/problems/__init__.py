"""Problem types with their optimality checks, generators and named examples."""

from blockpar_lab.problems.examples import EXAMPLES, example
from blockpar_lab.problems.generators import block_angular, staircase
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.programs import LinearProgram, Program, SeparableQP, require_problem

__all__ = [
    "EXAMPLES",
    "LinearProgram",
    "Optimality",
    "Program",
    "SeparableQP",
    "block_angular",
    "example",
    "require_problem",
    "staircase",
]
