"""The 35 test problems of J. J. Moré, B. S. Garbow and K. E. Hillstrom, in their order.

"Testing unconstrained optimization software", ACM Transactions on Mathematical Software 7 (1981),
17–41. Each is a vector of residuals, whose sum of squares is minimised. Where the size is free, we
take one for which the paper gives the minimum. All accept complex x, for exact derivatives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    residuals: Callable
    x0: np.ndarray
    minima: tuple[float, ...]  # the published values: the least, and then other local ones

    @property
    def square(self):
        return self.residuals(self.x0).size == self.x0.size

    def f(self, x):
        r = self.residuals(x)
        return r @ r

    def jacobian(self, x):
        """By the complex step, which has no cancellation."""
        return np.array([self.residuals(x + 1e-100j * e).imag for e in np.eye(len(x))]).T * 1e100

    def grad(self, x):
        return 2 * self.residuals(x) @ self.jacobian(x)


PROBLEMS: dict[str, Problem] = {}


def problem(x0, *minima):
    def register(residuals):
        def as_array(x):
            return np.asarray(residuals(np.asarray(x)))

        PROBLEMS[residuals.__name__] = Problem(as_array, np.array(x0, dtype=float), minima)
        return residuals

    return register


def upto(m):
    return np.arange(1.0, m + 1)


def numbers(text):
    return np.array(text.split(), dtype=float)


def grid(n):
    return upto(n) / (n + 1)


def neighbours(x):
    padded = np.pad(x, 1)
    return padded[:-2], padded[2:]


@problem([-1.2, 1], 0)
def rosenbrock(x):
    return np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])


@problem([0.5, -2], 0, 48.9842)
def freudenstein_roth(x):
    a, b = x
    return -13 + a + ((5 - b) * b - 2) * b, -29 + a + ((b + 1) * b - 14) * b


@problem([0, 1], 0)
def powell_badly_scaled(x):
    return 1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001


@problem([1, 1], 0)
def brown_badly_scaled(x):
    return x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2


@problem([1, 1], 0)
def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


@problem([0.3, 0.4], 124.362)
def jennrich_sampson(x):
    i = upto(10)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


@problem([-1, 0, 0], 0)
def helical_valley(x):
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + (0.5 if x[0].real < 0 else 0)
    return 10 * (x[2] - 10 * turns), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]


BARD = numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")


@problem([1, 1, 1], 8.21487e-3, 17.4286)
def bard(x):
    u = upto(15)
    return BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


BELL = numbers("9 44 175 540 1295 2420 3521 3989 3521 2420 1295 540 175 44 9") / 1e4


@problem([0.4, 1, 0], 1.12793e-8)
def gaussian(x):
    return x[0] * np.exp(-x[1] * ((8 - upto(15)) / 2 - x[2]) ** 2 / 2) - BELL


MEYER = numbers(
    "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
)


@problem([0.02, 4000, 250], 87.9458)
def meyer(x):
    return x[0] * np.exp(x[1] / (45 + 5 * upto(16) + x[2])) - MEYER


@problem([5, 2.5, 0.15], 0)
def gulf(x):
    t = upto(99) / 100
    gap = 25 + (-50 * np.log(t)) ** (2 / 3) - x[1]
    return np.exp(-((gap * np.sign(gap.real)) ** x[2]) / x[0]) - t


@problem([0, 10, 20], 0)
def box(x):
    t = upto(10) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


@problem([3, -1, 0, 1], 0)
def powell_singular(x):
    a, b, c, d = x.reshape(-1, 4).T
    return np.ravel([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2], "F")


@problem([-3, -1, -3, -1], 0)
def wood(x):
    a, b, c, d = x
    valleys = 10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c
    return *valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5


ENZYME_Y = numbers(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
ENZYME_U = numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")


@problem([0.25, 0.39, 0.415, 0.39], 3.07505e-4, 1.02734e-3)
def kowalik_osborne(x):
    u = ENZYME_U
    return ENZYME_Y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])


@problem([25, 5, -5, -1], 85822.2)
def brown_dennis(x):
    t = upto(20) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


OSBORNE_1 = numbers(
    """.844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 .580
    .558 .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406"""
)


@problem([0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5)
def osborne_1(x):
    t = 10 * np.arange(33)
    return OSBORNE_1 - x[0] - x[1] * np.exp(-t * x[3]) - x[2] * np.exp(-t * x[4])


@problem([1, 2, 1, 1, 1, 1], 0, 5.65565e-3)
def biggs(x):
    t = upto(13) / 10
    y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y


OSBORNE_2 = numbers(
    """1.366 1.191 1.112 1.013 .991 .885 .831 .847 .786 .725 .746 .679 .608 .655 .616 .606 .602
    .626 .651 .724 .649 .649 .694 .644 .624 .661 .612 .558 .533 .495 .500 .423 .395 .375 .372
    .391 .396 .405 .428 .429 .523 .562 .607 .653 .672 .708 .633 .668 .645 .632 .591 .559 .597
    .625 .739 .710 .729 .720 .636 .581 .428 .292 .162 .098 .054"""
)


@problem([1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.01377e-2)
def osborne_2(x):
    t = np.arange(65) / 10
    peaks = np.exp(-((t[:, None] - x[8:]) ** 2) * x[5:8]) @ x[1:4]
    return OSBORNE_2 - x[0] * np.exp(-t * x[4]) - peaks


@problem(np.zeros(6), 2.28767e-3)
def watson(x):
    powers = np.vander(upto(29) / 29, x.size, increasing=True)
    fit = powers[:, :-1] @ (upto(x.size - 1) * x[1:]) - (powers @ x) ** 2 - 1
    return np.append(fit, [x[0], x[1] - x[0] ** 2 - 1])


@problem([-1.2, 1] * 5, 0)
def extended_rosenbrock(x):
    return rosenbrock(x).reshape(2, -1).ravel("F")


@problem([3, -1, 0, 1] * 3, 0)
def extended_powell(x):
    return powell_singular(x)


@problem(upto(10), 7.08765e-5)
def penalty_1(x):
    return np.append(1e-5**0.5 * (x - 1), x @ x - 0.25)


@problem(np.full(10, 0.5), 2.93660e-4)
def penalty_2(x):
    i, e = upto(x.size), np.exp(x / 10)
    y = np.exp(i[1:] / 10) + np.exp(i[:-1] / 10)
    small = 1e-5**0.5 * np.append(e[1:] + e[:-1] - y, e[1:] - np.exp(-0.1))
    return x[0] - 0.2, *small, i[::-1] @ x**2 - 1


@problem(1 - upto(10) / 10, 0)
def variably_dimensioned(x):
    total = upto(x.size) @ (x - 1)
    return np.append(x - 1, [total, total**2])


@problem(np.full(10, 0.1), 0, 2.79506e-5)  # the second is not in the paper; SciPy ends there
def trigonometric(x):
    return x.size - np.cos(x).sum() + upto(x.size) * (1 - np.cos(x)) - np.sin(x)


@problem(np.full(10, 0.5), 0, 1)
def brown_almost_linear(x):
    return np.append(x[:-1] + x.sum() - (x.size + 1), x.prod() - 1)


@problem(grid(10) * (grid(10) - 1), 0)
def boundary_value(x):
    t = grid(x.size)
    return 2 * x - sum(neighbours(x)) + t[0] ** 2 * (x + t + 1) ** 3 / 2


@problem(grid(10) * (grid(10) - 1), 0)
def integral_equation(x):
    t = grid(x.size)
    kernel = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))
    return x + t[0] * kernel @ (x + t + 1) ** 3 / 2


@problem(-np.ones(10), 0)
def broyden_tridiagonal(x):
    before, after = neighbours(x)
    return (3 - 2 * x) * x - before - 2 * after + 1


@problem(-np.ones(10), 0)
def broyden_banded(x):
    band = np.tri(x.size, k=1) - np.tri(x.size, k=-6) - np.eye(x.size)
    return x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))


M = 20  # residuals of the three linear functions


@problem(np.ones(10), M - 10)
def linear_full_rank(x):
    return np.pad(x, (0, M - x.size)) - 2 * x.sum() / M - 1


@problem(np.ones(10), M * (M - 1) / (2 * (2 * M + 1)))
def linear_rank_1(x):
    return upto(M) * (upto(x.size) @ x) - 1


@problem(np.ones(10), (M**2 + 3 * M - 6) / (2 * (2 * M - 3)))
def linear_rank_1_with_zeros(x):
    return np.pad(upto(M - 2), 1) * (upto(x.size)[1:-1] @ x[1:-1]) - 1


@problem(grid(8), 3.51687e-3)
def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, x.size)[:, 1:].mean(axis=0)
    integrals = [0 if i % 2 else -1 / (i**2 - 1) for i in range(1, x.size + 1)]
    return means - integrals
