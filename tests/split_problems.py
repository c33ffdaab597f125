"""One small problem of each kind that multisplit solves, with an answer from SciPy or Clarabel.

The functions are lambdas and closures, as a notebook's would be.
"""

import numpy as np
from oracle import clarabel_answer
from scipy import linalg, optimize

import blockpar_lab as bl


def dominant(random, n):
    A = random.normal(size=(n, n))
    return A + np.diag(1.3 * abs(A).sum(axis=1))


def definite(random, n, condition):
    Q = linalg.qr(random.normal(size=(n, n)))[0]
    return Q @ np.diag(np.geomspace(1, condition, n)) @ Q.T


def linear(seed=0, n=11):
    random = np.random.default_rng(seed)
    A, b = dominant(random, n), random.normal(size=n)
    return bl.LinearSystem(A, b), linalg.solve(A, b)


def least_squares(seed=0, n=11):
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(3 * n, n)), random.normal(size=3 * n)
    return bl.LeastSquares(A, b), linalg.lstsq(A, b)[0]


def nonlinear(seed=0, n=11, derivatives=True):
    random = np.random.default_rng(seed)
    A, b = dominant(random, n), 9 * random.normal(size=n)
    terms = [lambda x: A @ x / 2 + x**3, lambda x: A @ x / 2 - b]
    jac = (lambda x: A + np.diag(3 * x**2)) if derivatives else None
    problem = bl.NonlinearSystem(lambda x: A @ x + x**3 - b, np.zeros(n), jac, terms=terms)
    return problem, optimize.root(lambda x: A @ x + x**3 - b, np.zeros(n), tol=1e-13).x


def smooth(seed=0, n=11, derivatives=True, bounds=(None, None)):
    random = np.random.default_rng(seed)
    A, b = definite(random, n, 6), 3 * random.normal(size=n)

    def f(x):
        return x @ A @ x / 2 - b @ x + np.logaddexp(0, x).sum()

    def grad(x):
        return A @ x - b + 1 / (1 + np.exp(-x))

    x0, options = np.zeros(n), {"ftol": 0, "gtol": 1e-12}
    found = optimize.minimize(f, x0, jac=grad, bounds=[bounds] * n, options=options).x
    return bl.Unconstrained(f, x0, grad if derivatives else None, bounds=bounds), found


def constrained(seed=0, n=7, derivatives=True):
    random = np.random.default_rng(seed)
    d, c = random.uniform(1, 3, n), 3 * random.normal(size=n)
    G, h = random.normal(size=(3, n)), random.uniform(0, 1, 3)
    given = (lambda x: d * x + c, lambda x: G) if derivatives else ()
    problem = bl.Constrained(
        lambda x: x @ (d * x) / 2 + c @ x, lambda x: G @ x - h, np.zeros(n), *given
    )
    return problem, clarabel_answer(bl.SeparableQP(d, c, G, h))[0]
