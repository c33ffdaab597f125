"""Steps 1 to 8 of Garanzha and others (2009), in their column layout, as one node program.

It minimises cᵀx subject to Ax = b and x ≥ 0: a `LinearProgram` with equalities only. Each node
holds some columns of A, with their entries of c and x, and a copy of p. There is no master.

>>> import blockpar_lab as bl
>>> problem = bl.LinearProgram(c=[1, 2, 3], A_eq=[[1, 1, 1]], b_eq=[2])
>>> bl.run_program(lambda node: program(node, problem), nodes=2).results[0].round(4).tolist()
[2.0, 0.0, 0.0]
"""

from typing import Any

import numpy as np

from blockpar_lab.runtime import Node

Vector = np.ndarray
DELTA = 1e-4  # δI keeps the Hessian positive definite


def program(
    node: Node, problem: Any, beta: float = 100.0, tol: float = 1e-8, max_iterations: int = 10_000
) -> Vector:
    """Solve `problem`, as one `node` of several. Node 0 reports x after every Newton step.

    Any `beta` > 0 finds a solution, and a large one finds the shortest. All nodes return x once
    neither p nor x moves by more than `tol`, or after `max_iterations` Newton steps.
    """
    columns = np.array_split(np.arange(problem.c.size), node.size)[node.rank]
    A, b, c = problem.A[:, columns], problem.b, problem.c[columns]
    x = x_s = np.zeros(c.size)  # step 1
    p, residual, finished = np.zeros(b.size), np.inf, False

    def evaluate(p: Vector) -> tuple[Vector, float]:
        """Compute this node's part of x = (x_s + Aᵀp − βc)₊, and S(p) = bᵀp − ½‖x‖²."""
        with node.phase("evaluate") as work:
            work.flops += 2 * A.nnz + 6 * c.size
            x = np.maximum(x_s + A.T @ p - beta * c, 0)
            return x, b @ p - node.allreduce(x @ x) / 2

    for k in range(max_iterations + 1):
        if parts := node.gather(x):  # only for the report: the algorithm never sends x
            node.report(number=k, residual=residual, x=np.concatenate(parts))
        if finished or k == max_iterations:
            break
        x, S = evaluate(p)  # step 2
        with node.phase("gradient") as work:  # step 3
            work.flops += 2 * A.nnz
            G = b - node.allreduce(A @ x)
        with node.phase("Hessian") as work:  # step 4: this node's summand of ADAᵀ
            active = A[:, x > 0]
            H = (active @ active.T).toarray()
            work.flops += 2 * np.sum(active.count_nonzero(axis=0) ** 2)
        dp = conjugate_gradients(node, H, G)  # step 5

        for tau in 0.5 ** np.arange(60):  # step 6: Armijo's rule, with room for the rounding of S
            x, new_S = evaluate(p + tau * dp)
            if new_S - S >= tau * (G @ dp) / 4 - 1e-12 * abs(S):
                break
        p, residual = p + tau * dp, abs(tau * dp).max()

        if residual <= tol:  # step 7: p maximises S, so x is the next x_s
            finished = node.allreduce(abs(x - x_s).max(), max) <= tol  # step 8
            x_s = x
    return np.concatenate(node.allgather(x))


def conjugate_gradients(node: Node, H: np.ndarray, G: Vector) -> Vector:
    """Solve (δI + ΣH) dp = G, preconditioned by the diagonal. The sum over nodes is not formed."""
    diagonal = DELTA + node.allreduce(H.diagonal())
    dp, r, d = np.zeros(G.size), G, G / diagonal
    rho = first_rho = r @ d
    with node.phase("CG") as work:
        for steps in range(2 * G.size + 100):
            # The paper states no accuracy. Ours is three digits, or one if two steps reach it.
            if rho <= (0.1 if steps == 2 else 1e-3) ** 2 * first_rho:
                break
            work.flops += 2 * H.size + 13 * G.size
            Hd = DELTA * d + node.allreduce(H @ d)
            alpha = rho / (d @ Hd)
            dp, r = dp + alpha * d, r - alpha * Hd
            rho, old_rho = r @ (r / diagonal), rho
            d = r / diagonal + rho / old_rho * d
    return dp
