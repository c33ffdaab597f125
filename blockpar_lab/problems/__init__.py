"""Problem types with their optimality checks, generators and named examples."""

from blockpar_lab.problems.complementarity import LCP
from blockpar_lab.problems.coupled import coupled_lcp
from blockpar_lab.problems.examples import EXAMPLES, PAPER_EXAMPLES, example, example_name
from blockpar_lab.problems.flow import CommodityFlow, commodity_flow
from blockpar_lab.problems.generators import block_angular, staircase
from blockpar_lab.problems.kinds import Problem, require_problem
from blockpar_lab.problems.linear import sparse_lp
from blockpar_lab.problems.obstacle import Obstacle, obstacle
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.planning import ProductionPlanning, production_planning
from blockpar_lab.problems.programs import LinearProgram, Program, SeparableQP
from blockpar_lab.problems.wide import wide_lp

__all__ = [
    "EXAMPLES",
    "LCP",
    "PAPER_EXAMPLES",
    "CommodityFlow",
    "LinearProgram",
    "Obstacle",
    "Optimality",
    "Problem",
    "ProductionPlanning",
    "Program",
    "SeparableQP",
    "block_angular",
    "commodity_flow",
    "coupled_lcp",
    "example",
    "example_name",
    "obstacle",
    "production_planning",
    "require_problem",
    "sparse_lp",
    "staircase",
    "wide_lp",
]
