"""The numbers that can still be read in our copy of the paper. Its problems cannot.

The headings are lost. The text says which column has the worse condition, and that the counts
of Gauss–Seidel are the lower ones, in brackets. Most times have lost their decimal points.
"""

JACOBI, GAUSS_SEIDEL = "jacobi", "gauss-seidel"
Counts = dict[int, int]


def _counts(first: int, *iterations: int) -> Counts:
    return {first * 2**k: count for k, count in enumerate(iterations)}


# Outer iterations by blocks, for the better and the worse condition.
TABLE_1 = {  # unconstrained, n = 16,384
    JACOBI: (
        _counts(1, 1, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 8),
        _counts(1, 1, 3, 4, 4, 5, 5, 5, 6, 6, 9, 20, 31, 62),
    ),
    GAUSS_SEIDEL: (
        _counts(1, 1, 2, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4),
        _counts(1, 1, 2, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4),
    ),
}
TABLE_2 = {  # constrained, n = 512; the row for one block is partly illegible
    JACOBI: (
        _counts(2, 18, 16, 19, 19, 19, 19, 20, 19),
        _counts(2, 27, 24, 31, 33, 33, 33, 34, 30),
    ),
    GAUSS_SEIDEL: (
        _counts(2, 7, 8, 6, 7, 7, 6, 6, 7),
        _counts(2, 12, 11, 10, 11, 11, 10, 13, 10),
    ),
}
# Speedups by processors: constrained, n = 16,384, using the structure. They agree with its times.
TABLE_4 = {2: 1.6, 4: 1.6, 8: 2.2, 16: 4.5, 32: 10.8, 64: 9.4}
# The times of the two solvers by n, in the order of their columns.
TABLE_5 = {4096: (3.4, 1.6), 16_384: (29.5, 9.2), 65_536: (175.8, 46.2), 262_144: (698.5, 185.4)}
