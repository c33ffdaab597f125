"""Other solvers on min cᵀx with Ax = b and x ≥ 0. Each sets itself up, and returns x and u."""

from typing import Any

import numpy as np
from scipy import optimize, sparse


def pdlp(c: Any, A: Any, b: Any, tol: float, limit: float) -> tuple[Any, Any]:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    model = pdlp.QuadraticProgram()
    model.objective_vector, model.constraint_matrix = c, sparse.csc_matrix(A)
    model.constraint_lower_bounds = model.constraint_upper_bounds = b
    model.variable_lower_bounds = np.zeros(c.size)
    model.variable_upper_bounds = np.full(c.size, np.inf)
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    settings.termination_criteria.time_sec_limit = limit
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative, criteria.eps_optimal_absolute = tol, 0.0
    found = pdlp.primal_dual_hybrid_gradient(model, settings)
    return found.primal_solution, found.dual_solution


def highs(method: str, c: Any, A: Any, b: Any, tol: float, limit: float) -> tuple[Any, Any]:
    options = {"time_limit": limit, "ipm_optimality_tolerance": tol}
    found = optimize.linprog(c, A_eq=A, b_eq=b, method=method, options=options)
    return (found.x, found.eqlin.marginals) if found.success else (np.nan * c, np.nan * b)
