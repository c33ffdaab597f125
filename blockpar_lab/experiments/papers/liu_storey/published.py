"""Table 1 of Koko and Moukrim (1998). Our copy of the paper has lost Figures 1 and 2."""

from collections.abc import Iterable
from typing import NamedTuple

from blockpar_lab.problems.examples.classics import CLASSICS

PLSH, PLSA = "PLSH", "PLSA"
ALGORITHMS = (PLSA, PLSH)
NUMBERS = {name: number for number, name in enumerate(CLASSICS, 1)}
GRAIN = 14  # our reading of its tasks of 2 × 7 rows
FALLING = ("beale", "powell")  # where the text says that PLSH is quicker at the larger n


class Entry(NamedTuple):
    iterations: int
    restarts: int
    seconds: float  # CPU time, measured on a Cray C92 with 16 processors


_ROWS = (  # problem, n, PLSH, PLSA
    (1, 800, (10, 0, 23.94), (7, 0, 0.13)),
    (1, 1000, (11, 0, 19.10), (10, 2, 0.17)),
    (2, 800, (10, 2, 65.77), (9, 2, 0.59)),
    (2, 1000, (14, 1, 137.48), (14, 0, 1.18)),
    (3, 800, (32, 0, 378.37), (14, 0, 1.59)),
    (3, 1000, (15, 0, 229.82), (14, 0, 1.44)),
    (4, 800, (14, 0, 25.91), (14, 0, 0.26)),
    (4, 1000, (14, 0, 39.38), (14, 0, 0.31)),
    (5, 800, (56, 16, 59.99), (65, 19, 0.78)),
    (5, 1000, (52, 13, 80.71), (54, 8, 0.79)),
    (6, 800, (18, 5, 19.20), (14, 3, 0.20)),
    (6, 1000, (15, 7, 21.88), (13, 5, 0.25)),
    (7, 800, (24, 1, 269.19), (14, 0, 0.26)),
    (7, 1000, (52, 0, 79.14), (14, 0, 0.31)),
    (8, 800, (28, 1, 22.13), (41, 3, 0.34)),
    (8, 1000, (35, 2, 43.94), (82, 1, 0.80)),
    (9, 800, (280, 0, 322.57), (309, 5, 2.99)),
    (9, 1000, (289, 0, 529.26), (365, 7, 4.44)),
    (10, 800, (21, 0, 22.19), (39, 0, 0.39)),
    (10, 1000, (65, 0, 380.21), (21, 0, 0.26)),
)
TABLE_1 = {
    (algorithm, list(CLASSICS)[number - 1], n): Entry(*entry)
    for number, n, *entries in _ROWS
    for algorithm, entry in zip((PLSH, PLSA), entries, strict=True)
}


def numbered(problems: Iterable[str]) -> str:
    """Name the problems by their numbers in the paper.

    >>> numbered(["wood", "beale", "brown"]), numbered(["wood"]), numbered([])
    ('problems 1, 2 and 10', 'problem 10', 'no problem')
    """
    numbers = [str(number) for number in sorted(NUMBERS[name] for name in problems)]
    if len(numbers) < 2:
        return f"problem {numbers[0]}" if numbers else "no problem"
    return f"problems {', '.join(numbers[:-1])} and {numbers[-1]}"
