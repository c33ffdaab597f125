"""Iteration (4) and Algorithm 1 of "Parallel multisplittings for optimization", as a node program.

Iteration (4) solves a `LinearSystem`, and Algorithm 1 minimises a convex `Unconstrained` without
bounds. Node 0 is the master, and each other node solves for one block of variables, with the
rest frozen. Our copy of the paper has lost its stopping rule, so the one here is ours.

>>> import blockpar_lab as bl
>>> problem = bl.LinearSystem(A=[[4, 1], [2, 5]], b=[6, 12])
>>> bl.run_program(lambda node: program(node, problem), nodes=3).results[0].round(4).tolist()
[1.0, 2.0]
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

from blockpar_lab.runtime import STOP, Node

Vector = np.ndarray


def program(
    node: Node, problem: Any, overlap: int = 0, tol: float = 1e-8, max_iterations: int = 10_000
) -> Vector | None:
    """Solve `problem`, as the master or a worker `node`. The master reports every x.

    The blocks of a linear system take in `overlap` layers of neighbours. The master returns x
    once no entry moves by more than `tol`, or after `max_iterations`.
    """
    if node.size < 2:
        raise ValueError("This program needs at least 2 nodes: a master and a worker.")
    linear = not hasattr(problem, "f")
    if node.rank == 0:
        return master(node, np.zeros(problem.rows) if linear else problem.x0, tol, max_iterations)
    block = np.array_split(np.arange(problem.rows), node.size - 1)[node.rank - 1]
    if linear:
        linear_worker(node, problem, block, overlap)
    else:
        minimising_worker(node, problem, block)
    return None


def master(node: Node, x: Vector, tol: float, max_iterations: int) -> Vector:
    workers, residual = range(1, node.size), np.inf
    for k in range(max_iterations + 1):
        node.report(number=k, residual=residual, x=x)
        if residual <= tol or k == max_iterations:  # step (iv)
            break
        for rank in workers:
            node.send(rank, x)
        replies = [node.recv(rank) for rank in workers]
        # Step (iii). The weights add up to I, so Σ E_j y_j in (4) or (9) is x + Σ E_j (y_j − x).
        with node.phase("combine") as work:
            d = np.zeros(x.size)
            for variables, weighted_step in replies:
                d[variables] += weighted_step
            x, residual = x + d, abs(d).max()
            work.flops += 3 * x.size
    for rank in workers:
        node.send(rank, STOP)
    return x


def linear_worker(node: Node, problem: Any, block: np.ndarray, overlap: int) -> None:
    """Solve (5) for the splitting A = M − N in which M is this block's diagonal part of A."""
    S = block
    for _ in range(overlap):  # take in the variables that the block's equations read
        S = np.union1d(S, problem.A[S].indices)
    E = np.isin(S, block)  # the weights: where blocks overlap, only the owner's answer counts
    A, b = problem.A[S], problem.b[S]
    with node.phase("factorise") as work:
        M = splu(A[:, S].tocsc())
        work.flops += M.nnz**2 / (2 * S.size)
    while (x := node.recv(0)) is not STOP:
        with node.phase("solve block") as work:
            y = x[S] + M.solve(b - A @ x)  # (5): My = Nx + b, with N = M − A
            work.flops += 2 * A.nnz + 2 * M.nnz
        node.send(0, (S, E * (y - x[S])))


def minimising_worker(node: Node, problem: Any, block: np.ndarray) -> None:
    """Minimise f over this block. With p blocks, each has the weight 1/p in (9)."""

    def f_block(y: Vector, x: Vector) -> float:  # Definition 3.1
        x = x.copy()
        x[block] = y
        return problem.f(x)

    while (x := node.recv(0)) is not STOP:  # step (i)
        with node.phase("solve block") as work:  # step (ii): any serial method will do
            found = minimize(f_block, x[block], (x,), "L-BFGS-B", jac="3-point", tol=1e-15)
            work.flops += found.nfev * problem.f.cost
        node.send(0, (block, (found.x - x[block]) / (node.size - 1)))
