"""Methods as a user would write them. They are made anew for each test, which registers them."""

import numpy as np

import blockpar_lab as bl

PLATE = bl.poisson(5)


def make_jacobi(flops=True, **keywords):
    @bl.method(kinds=bl.LinearSystem, **keywords)
    def jacobi(node, problem, omega=1.0):
        rows = node.share(problem.rows)
        A, b, d = problem.A[rows], problem.b[rows], problem.A.diagonal()[rows]
        x = problem.starting_point()
        while True:
            with node.phase("sweep") as work:
                step = omega * (b - A @ x) / d
                work.flops += 2 * A.nnz * flops
            x = x + np.concatenate(node.allgather(step))
            node.report(x=x, size=np.abs(x).max())

    return jacobi


def jacobi_by_hand(problem, omega=1.0, tol=1e-6):
    """Every iterate, up to the first that passes."""
    A, found = problem.A.toarray(), [np.zeros(problem.rows)]
    while problem.optimality(found[-1]).residual > tol:
        found.append(found[-1] + omega * (problem.b - A @ found[-1]) / np.diag(A))
    return np.array(found[1:])


def make_heavy_ball():
    @bl.method(kinds=bl.LinearSystem)
    def heavy_ball(node, problem, momentum=0.3, highlight=1, scaled=True):
        """momentum: how much of the last step is <b>kept</b>"""
        rows = node.share(problem.rows)
        A, b, d = problem.A[rows], problem.b[rows], problem.A.diagonal()[rows]
        x, step = problem.starting_point(), 0.0
        while True:
            with node.phase("sweep") as work:
                step = momentum * step + (b - A @ x) / (d if scaled else 2 * d.max()) / highlight
                work.flops += 2 * A.nnz
            x = x + np.concatenate(node.allgather(step))
            node.report(x=x, size=np.abs(x).max())

    return heavy_ball
