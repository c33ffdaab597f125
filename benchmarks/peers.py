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


def highs_on(problem: Any, limit: float) -> float:
    """The objective that HiGHS, with its default settings, finds for any LP or separable QP."""
    import highspy  # it cannot share a process with OR-Tools

    model, A = highspy.HighsModel(), problem.A.tocsc()
    lp, entries, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (
        problem.sign * problem.c,
        problem.lower,
        problem.upper,
    )
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.b
    entries.start_, entries.index_, entries.value_ = A.indptr, A.indices, A.data
    if not problem.linear:
        hessian.dim_, hessian.value_ = A.shape[1], problem.sign * problem.d
        hessian.start_, hessian.index_ = np.arange(A.shape[1] + 1), np.arange(A.shape[1])
    solver = highspy.Highs()
    for name, value in (("output_flag", False), ("time_limit", limit), ("threads", 1)):
        solver.setOptionValue(name, value)
    solver.passModel(model)
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return problem.objective(solver.getSolution().col_value) if solved else np.nan
