"""Problem types with their optimality checks, generators and named examples."""

from blockpar_lab.problems.examples import EXAMPLES, PAPER_EXAMPLES, example, example_name
from blockpar_lab.problems.flow import CommodityFlow, commodity_flow
from blockpar_lab.problems.generators import block_angular, staircase
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.planning import ProductionPlanning, production_planning
from blockpar_lab.problems.programs import LinearProgram, Program, SeparableQP, require_problem

__all__ = [
    "EXAMPLES",
    "PAPER_EXAMPLES",
    "CommodityFlow",
    "LinearProgram",
    "Optimality",
    "ProductionPlanning",
    "Program",
    "SeparableQP",
    "block_angular",
    "commodity_flow",
    "example",
    "example_name",
    "production_planning",
    "require_problem",
    "staircase",
]
