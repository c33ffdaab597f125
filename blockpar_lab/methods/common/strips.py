"""Computes M = KKᵀ a strip of rows at a time, as M can be far too large to hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockpar_lab._types import Indices, Vector

PRODUCTS_AT_ONCE = 4_000_000


class Entries(NamedTuple):
    row: Indices
    column: Indices
    value: Vector


def entries(matrix: sparse.csr_array, first_row: int = 0) -> Entries:
    row = np.repeat(first_row + np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return Entries(row, matrix.indices, matrix.data)


def product_strips(K: sparse.csr_array) -> Iterator[Entries]:
    transposed = K.T.tocsr()
    products = np.cumsum(K.astype(bool) @ np.diff(transposed.indptr).astype(np.float64))
    cuts = np.flatnonzero(np.diff(products // PRODUCTS_AT_ONCE)) + 1
    for start, end in pairwise([0, *cuts, K.shape[0]]):
        yield entries(K[start:end] @ transposed, start)
