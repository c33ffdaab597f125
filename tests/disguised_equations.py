"""Random equations whose answer is known, in units and places that make them hard to judge.

A disguise is a string of the words in DISGUISES.
"""

from collections import Counter
from itertools import product

import exact
import numpy as np
from scipy import linalg

import blockpar_lab as bl

DISGUISES = (
    "variables",  # each in its own units
    "rows",
    "whole",
    "origin",
    "giants",  # unrelated huge variables and equations
    "zeros variables",  # zeros in the solution
    "variables rows whole origin giants",
)


class Disguise:
    """The user's x is origin + units · y, for a y of size 1."""

    def __init__(self, words, random, m, n):
        def powers(word, size, least=-8):
            return 10 ** random.uniform(least, 8, size) if word in words else np.ones(size)

        self.units = powers("variables", n) * powers("whole", 1)
        self.weights = powers("rows", m) * powers("whole", 1)
        self.origin = self.units * powers("origin", n, 0) * ("origin" in words)
        self.y = random.uniform(0.5, 2, n) * random.choice([-1, 1], n)
        if "zeros" in words:
            self.y *= random.random(n) < 0.6

    def is_near(self, x, wanted):
        n = self.units.size
        allowed = 1e-5 * self.units + 1e-6 * np.abs(wanted[:n])
        return np.all(abs(x - wanted) <= np.append(allowed, 1e-6 * abs(wanted[n:])))


def matrix(random, m, n):
    A = random.normal(size=(m, n)) * (random.random((m, n)) < random.choice([0.3, 1]))
    return A + np.eye(m, n) * (0.5 + 1.3 * abs(A).sum(axis=1, keepdims=True))


def linear(seed, words, fit=False):
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 9))
    A = matrix(random, m := 3 * n if fit else n, n)
    mask = Disguise(words, random, m, n)
    b = A @ (mask.y + mask.origin / mask.units)
    b += random.normal(size=m) * (fit and "zeros" not in words)
    A, b = mask.weights[:, None] * A / mask.units, mask.weights * b
    if "giants" in words:
        A = linalg.block_diag(A, giant := matrix(random, 4 if fit else 2, 2))
        b = np.append(b, 1e14 * random.normal(size=len(giant)))
    problem = (bl.LeastSquares if fit else bl.LinearSystem)(A, b)
    return problem, (exact.best_fit if fit else exact.solution)(A, b), mask


def least_squares(seed, words):
    return linear(seed, words, fit=True)


def nonlinear(seed, words):
    """Ay + g(y) = b with a rising g and a dominant diagonal, so that there is only one root."""
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 7))
    A, mask = matrix(random, n, n), Disguise(words, random, n, n)
    g = (lambda y: y**3, np.sinh, np.arctan)[seed % 3]
    b, giants = A @ mask.y + g(mask.y), np.array([3.3e14] if "giants" in words else [])

    def f(x):
        y = (x[:n] - mask.origin) / mask.units
        return np.append(mask.weights * (A @ y + g(y) - b), 1e9 * (x[n:] - giants))

    start = mask.origin + mask.units * random.normal(size=n) * (seed % 4 > 0)
    root = np.append(mask.origin + mask.units * mask.y, giants)
    return bl.NonlinearSystem(f, np.append(start, giants / 3)), root, mask


KINDS = (linear, least_squares, nonlinear)


def verdicts(kind, seeds, blocks):
    """How many runs were right, gave no answer, or were false."""
    found = Counter()
    for seed, (k, words) in product(seeds, enumerate(DISGUISES)):
        problem, wanted, mask = kind(seed * len(DISGUISES) + k, words)
        try:
            run = bl.solve(problem, blocks=blocks, workers=1)
        except ValueError:  # a block is singular to rounding
            run = None
        if run is None or run.status != "converged":
            found["no answer"] += 1
        else:
            found["right" if mask.is_near(run.x, wanted) else "false"] += 1
    return found
