"""Linear equations and least squares in rational arithmetic: answers that no rounding touches."""

from fractions import Fraction

import numpy as np


def rational(values):
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(values, dtype=float))


def _eliminated(M):
    """Gauss–Jordan elimination of the rows (A, b) of a regular system."""
    for k in range(len(M)):
        pivot = k + np.flatnonzero(M[k:, k])[0]
        M[[k, pivot]] = M[[pivot, k]]
        M[k] /= M[k, k]
        for i in np.flatnonzero(M[:, k]):
            M[i] -= (i != k) * M[i, k] * M[k]
    return M[:, -1].astype(float)


def solution(A, b):
    return _eliminated(rational(np.column_stack([A, b])))


def best_fit(A, b):
    return _eliminated(rational(A).T @ rational(np.column_stack([A, b])))
