"""Minimisations with known answers, in other units, far from the origin, and beside huge terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import split_problems as made
from scipy import optimize

import blockpar_lab as bl


class Plain(NamedTuple):
    """A well-scaled problem. The constraints are g(x) ≤ 0."""

    f: Callable
    grad: Callable
    x0: np.ndarray
    best: np.ndarray
    g: Callable | None = None
    jac: Callable | None = None
    lower: np.ndarray | None = None


def convex(random, n, best, slope=0.0):
    """A function that is not quadratic, with this slope at `best`."""
    A, B = made.definite(random, n, 10 ** random.uniform(0, 2)), random.normal(size=(2, n)) / 2

    def f(x):
        e = x - best
        return e @ A @ e / 2 + np.sum(np.hypot(1, B @ e) - 1) + np.sum(slope * e)

    def grad(x):
        e = x - best
        return A @ e + (B @ e / np.hypot(1, B @ e)) @ B + slope

    return f, grad


def start(random, n):
    return random.normal(size=n) * (random.random(n) < 0.7)


def free(random, bounded):
    n = int(random.integers(2, 6))
    best = random.normal(size=n) * (random.random(n) < 0.85)
    if bounded:
        slope = random.uniform(0.5, 2, n) * (random.random(n) < 0.5)
        lower = best - (slope == 0) * random.uniform(0.1, 2, n)
        return Plain(*convex(random, n, best, slope), start(random, n), best, lower=lower)
    if random.random() < 0.3:
        return Plain(optimize.rosen, optimize.rosen_der, np.array([-1.2, 1]), np.ones(2))
    return Plain(*convex(random, n, best), start(random, n), best)


def constrained(random):
    """Planes and a ball, with multipliers that make `best` the Kuhn–Tucker point."""
    n = int(random.integers(2, 5))
    best, G = random.normal(size=n), random.normal(size=(3, n))
    bend = np.array([0, 0, random.choice([0, 0.5])])
    u = np.zeros(3)
    u[random.choice(3, int(random.integers(1, min(n, 3))), replace=False)] = random.uniform(0.5, 2)
    slack = (u == 0) * random.uniform(0.5, 2, 3)

    def g(x):
        return G @ (x - best) + bend * np.sum((x - best) ** 2) - slack

    def jac(x):
        return G + 2 * np.outer(bend, x - best)

    return Plain(*convex(random, n, best, -u @ G), start(random, n), best, g, jac)


def disguised(seed, kind):
    """The problem, and a function that gives the error of an answer in the plain variables.

    `kind` is "free", "bounded" or "constrained". Each disguise is drawn with a chance of its own.
    """
    random = np.random.default_rng(seed)
    plain = constrained(random) if kind == "constrained" else free(random, kind == "bounded")
    n = plain.x0.size

    def maybe(chance, powers, otherwise, size=None):
        drawn = 10 ** random.uniform(*powers, size)
        return drawn if random.random() < chance else otherwise + 0 * drawn

    units, weight = maybe(0.8, (-8, 8), 1, n), maybe(0.7, (-8, 8), 1)
    origin = maybe(0.4, (0, 8), 0, n) * random.choice([-1, 1], n)
    constant, rows = maybe(0.4, (0, 8), 0), maybe(0.8, (-8, 8), 1, 4)
    # One more variable, which has nothing to do with the rest, and a bound that is far away.
    huge, cost, far = maybe(0.4, (4, 12), 1), maybe(0.4, (0, 12), 1), 10 ** random.uniform(6, 18)

    def inner(z):
        return z[:n] / units - origin

    def outer(x, last):
        return np.append((x + origin) * units, last)

    def f(z):
        return weight * (plain.f(inner(z)) + constant + cost * (z[n] / huge - 1) ** 2)

    def grad(z):
        return weight * np.append(plain.grad(inner(z)) / units, 2 * cost * (z[n] / huge - 1) / huge)

    def g(z):
        return rows * np.append(plain.g(inner(z)), z[n] - far * huge)

    def jac(z):
        J = np.pad(plain.jac(inner(z)) / units, (0, 1))
        J[-1, -1] = 1
        return rows[:, None] * J

    def error(z):
        return max(np.abs(inner(z) - plain.best).max(), abs(z[n] / huge - 1))

    z0, given = outer(plain.x0, huge * random.choice([0, 1, 3])), random.random() < 0.5
    if kind == "constrained":
        return bl.Constrained(f, g, z0, *((grad, jac) if given else ())), error
    bounds = (None, None)
    if kind == "bounded":
        bounds = list(
            zip(outer(plain.lower, -far), outer(plain.best + far, far * huge), strict=True)
        )
    return bl.Unconstrained(f, z0, grad if given else None, bounds=bounds), error
