"""Algorithm PLSA of Koko and Moukrim (1998), Liu and Storey's parallel LSA, as one node program.

It minimises an `Unconstrained` without bounds, from values of f alone. Every node holds x, g and
d, but finds only its own entries of each gradient. There is no master. The paper does not say
how its line search interpolates, so the last two functions are our choice.

>>> import blockpar_lab as bl
>>> problem = bl.Unconstrained(lambda x: (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2, x0=[0, 0])
>>> bl.run_program(lambda node: program(node, problem), nodes=2).results[0].round(4).tolist()
[1.0, -1.0]
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from blockpar_lab.runtime import Node

Vector = np.ndarray
Trial = tuple[float, float, float]  # t, φ(t) = f(x + td), and φ′(t)
SIGMA_1, SIGMA_2, R = 1e-4, 0.1, 1e10  # from section 4


def program(
    node: Node, problem: Any, delta: float = 6e-6, tol: float = 1e-5, max_iterations: int = 10_000
) -> Vector:
    """Solve `problem`, as one `node` of several. Node 0 reports every x.

    `delta` is the relative step of the central differences. All nodes return x once
    ‖g‖ < `tol`·max(1, ‖x‖), or after `max_iterations`.
    """
    f, x, n = problem.f, problem.x0, problem.x0.size
    entries = np.array_split(np.arange(n), node.size)[node.rank]

    def evaluate(y: Vector) -> tuple[float, Vector]:  # f(y) and ∇f(y), as in section 3.2
        with node.phase("gradient") as work:
            work.flops += (2 * entries.size + 1) * f.cost
            moves = (delta * max(abs(y[i]), 1) * (np.arange(n) == i) for i in entries)
            part = np.array([(f(y + h) - f(y - h)) / (2 * h.max()) for h in moves])
            return f(y), np.concatenate(node.allgather(part))

    def hessian_times(b: Vector) -> Vector:  # as in (5) to (7): how fast g changes along b
        gamma = delta / np.max(abs(b) / np.maximum(abs(x), 1))
        return (evaluate(x + gamma * b)[1] - g) / gamma

    value, g = evaluate(x)
    d = -g  # step 1
    for k in range(max_iterations + 1):
        residual = np.linalg.norm(g) / np.maximum(1, np.linalg.norm(x))
        if node.rank == 0:
            node.report(number=k, residual=residual, x=x)
        if residual < tol or k == max_iterations:  # step 3
            break
        if k > 0:
            Hg, Hd = hessian_times(g), hessian_times(d)
            u, v, w = g @ Hg, d @ Hd, g @ Hd  # step 4
            gg, gd, dd, D = g @ g, g @ d, d @ d, u * v - w**2
            if u > 0 and v > 0 and D / (u * v) >= 1 / (4 * R) and u / gg <= R * v / dd:  # step 5
                alpha, beta = (v * gg - w * gd) / D, (w * gg - u * gd) / D  # (1) to (3)
                d = -alpha * g + beta * d
            else:
                d = -g  # restart, as in step 1
        x, value, g = line_search(evaluate, x, d, value, g @ d)  # step 2
    return x


def line_search(evaluate: Callable, x: Vector, d: Vector, value: float, slope: float) -> tuple:
    """Find x + td that meets the strong Wolfe conditions. Return it with its f and gradient."""
    left, right = (0.0, value, slope), None
    t = 2 * min(1, value / -slope) if value > 0 else 2  # section 4 takes the least f to be 0
    for _ in range(100):
        phi, g = evaluate(y := x + t * d)
        falls = phi - value <= SIGMA_1 * t * slope  # (8)
        if falls and abs(g @ d) <= -SIGMA_2 * slope:  # (9)
            break
        if falls and g @ d < 0:  # t is too small
            before, left = left, (t, phi, g @ d)
        else:  # t is too large
            right = (t, phi, g @ d)
        t = interpolate(left, right) if right else extrapolate(before, left)
    return y, phi, g


def extrapolate(a: Trial, b: Trial) -> float:
    """Follow the line through two slopes to its zero, but at most to ten times the last step."""
    (t0, _, s0), (t1, _, s1) = a, b
    return min(t0 + (t1 - t0) * s0 / (s0 - s1) if s1 > s0 else np.inf, 10 * t1)


def interpolate(left: Trial, right: Trial) -> float:
    """Minimise the cubic through two trials. Up a steep wall, lean to the parabola's minimum."""
    (t0, f0, s0), (t1, f1, s1) = left, right
    rise = (f1 - f0) / (-s0 * (t1 - t0))
    p, q = 3 * rise + 2 + s1 / s0, -2 * rise - 1 - s1 / s0  # scaled, the cubic is −t + pt² + qt³
    cubic, parabola = 1 / (p + np.sqrt(p**2 + 3 * q)), 0.5 / (rise + 1)
    fraction = min(cubic, (cubic + parabola) / 2) if rise > 0 else cubic
    return t0 + np.clip(fraction, 0.001, 0.999) * (t1 - t0)
