"""Problem types with their optimality checks, generators and named examples."""

from blockpar_lab.problems.complementarity import LCP
from blockpar_lab.problems.constrained import Constrained
from blockpar_lab.problems.coupled import coupled_lcp
from blockpar_lab.problems.equations import LeastSquares, LinearSystem
from blockpar_lab.problems.examples import EXAMPLES, PAPER_EXAMPLES, example, example_name
from blockpar_lab.problems.flow import CommodityFlow, commodity_flow
from blockpar_lab.problems.generators import block_angular, scrambled, staircase
from blockpar_lab.problems.kinds import ByRows, ByVariables, Problem, require_problem
from blockpar_lab.problems.linear import sparse_lp
from blockpar_lab.problems.nonlinear import NonlinearSystem
from blockpar_lab.problems.obstacle import Obstacle, obstacle
from blockpar_lab.problems.optimality import Optimality
from blockpar_lab.problems.pentadiagonal import constrained_pentadiagonal, pentadiagonal
from blockpar_lab.problems.planning import ProductionPlanning, production_planning
from blockpar_lab.problems.plates import Gridded, bratu, poisson
from blockpar_lab.problems.programs import LinearProgram, Program, SeparableQP
from blockpar_lab.problems.smooth import Unconstrained
from blockpar_lab.problems.tomography import tomography
from blockpar_lab.problems.wide import wide_lp

__all__ = [
    "EXAMPLES",
    "LCP",
    "PAPER_EXAMPLES",
    "ByRows",
    "ByVariables",
    "CommodityFlow",
    "Constrained",
    "Gridded",
    "LeastSquares",
    "LinearProgram",
    "LinearSystem",
    "NonlinearSystem",
    "Obstacle",
    "Optimality",
    "Problem",
    "ProductionPlanning",
    "Program",
    "SeparableQP",
    "Unconstrained",
    "block_angular",
    "bratu",
    "commodity_flow",
    "constrained_pentadiagonal",
    "coupled_lcp",
    "example",
    "example_name",
    "obstacle",
    "pentadiagonal",
    "poisson",
    "production_planning",
    "require_problem",
    "scrambled",
    "sparse_lp",
    "staircase",
    "tomography",
    "wide_lp",
]
