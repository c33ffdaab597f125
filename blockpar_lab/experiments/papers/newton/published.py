"""The numbers of Garanzha, Golikov, Evtushenko and Nguen (2009). Times are in seconds."""

from collections.abc import Iterable
from typing import NamedTuple

from blockpar_lab.experiments.papers.findings import Pair
from blockpar_lab.experiments.papers.values import rounded


class LpSize(NamedTuple):
    rows: int
    columns: int
    density: float

    @property
    def entries(self) -> float:
        return self.rows * self.columns * self.density

    def __str__(self) -> str:
        return f"{self.rows:,} × {self.columns:,} × {self.density:g}"


class Solved(NamedTuple):
    seconds: float
    residuals: tuple[float, float, float]  # Δ1 to Δ3 of (24)

    def beside(self, ours: Iterable[float]) -> list[Pair]:
        """Pair the published residuals with ours, which are rounded to as many digits."""
        return [Pair(a, rounded(b, 2)) for a, b in zip(self.residuals, ours, strict=True)]


class Times(NamedTuple):
    total: float
    linear: float  # in solving the Newton systems
    rest: float


# The program EGM, in MATLAB on a 2 GHz Celeron, with β = 1: its Newton steps, and its answer.
TABLE_1 = {
    LpSize(500, 10_000, 1): (12, Solved(55.0, (1.5e-8, 1.8e-12, 1.2e-7))),
    LpSize(3_000, 10_000, 0.01): (11, Solved(155.4, (6.1e-10, 3.4e-13, 3.6e-8))),
    LpSize(1_000, 5_000_000, 0.01): (10, Solved(1007.5, (3.9e-8, 1.4e-13, 6.1e-7))),
    LpSize(1_000, 100_000, 1): (8, Solved(2660.8, (2.1e-7, 1.4e-12, 7.1e-7))),
}

# Tables 2 to 4 are for the cluster MVC-6000IM with β = 100, by layout and number of processors.
TABLE_OF = {"column": 2, "row": 3, "cellular": 4}
SIZE_OF = {
    "column": LpSize(10_000, 1_000_000, 0.01),
    "row": LpSize(5_000, 1_000_000, 0.01),
    "cellular": LpSize(10_000, 1_000_000, 0.01),
}
TIMES = {
    "column": {
        1: Times(1439.32, 121.88, 1317.35),
        2: Times(1311.40, 124.42, 1186.69),
        4: Times(568.79, 122.09, 446.61),
        8: Times(408.94, 120.60, 288.25),
        16: Times(236.68, 116.87, 119.73),
        32: Times(188.17, 109.80, 78.30),
        64: Times(142.65, 106.17, 36.40),
    },
    "row": {
        1: Times(406.66, 31.47, 375.13),
        2: Times(242.78, 16.45, 226.24),
        4: Times(121.32, 8.36, 112.88),
        8: Times(62.02, 4.4, 57.53),
        16: Times(32.13, 2.28, 29.76),
        32: Times(18.43, 1.55, 16.79),
        64: Times(15.49, 2.09, 13.32),
    },
    "cellular": {  # on square grids
        1: Times(1439.32, 121.88, 1317.35),
        4: Times(502.98, 62.17, 440.73),
        16: Times(145.13, 31.66, 113.43),
        64: Times(45.65, 15.89, 29.74),
        100: Times(36.77, 12.94, 23.79),
        144: Times(28.21, 11.26, 16.9),
    },
}

# The matrix-free layout: its processors, and its answer.
TABLE_5 = {
    LpSize(50_000, 1_000_000, 0.01): (16, Solved(400.02, (2.1e-6, 2.1e-7, 1.1e-10))),
    LpSize(100_000, 1_000_000, 0.01): (20, Solved(484.62, (8.1e-6, 3.6e-6, 5.6e-11))),
    LpSize(100_000, 2_000_000, 0.01): (40, Solved(823.13, (4.5e-6, 4.2e-7, 7.2e-11))),
    LpSize(200_000, 2_000_000, 0.01): (80, Solved(2317.42, (4.9e-5, 6.6e-6, 5.2e-10))),
}
