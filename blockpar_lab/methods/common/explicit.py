"""A complementarity problem as the methods see it: M is given, and not a product of factors."""

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.problems import LCP


class ExplicitForm:
    """Minimise ½zᵀMz + qᵀz with z ≥ 0. `DualForm` is its counterpart for a QP."""

    def __init__(self, problem: LCP) -> None:
        self.problem = problem
        self.M, self.q = problem.M, problem.q
        self.signed = np.ones(problem.rows, dtype=bool)
        self.diagonal = self.M.diagonal()

    def labels(self, row_labels: Indices) -> Indices:
        return row_labels
