"""Corners of many shapes at once, for collections, which draw far faster than single patches."""

from typing import Any

import numpy as np

from blockpar_lab._types import Indices, Vector


def rectangles(left: Any, right: Any, top: Any, bottom: Any) -> Vector:
    """Return the corners of n rectangles, in shape (n, 4, 2). A side is a number or n of them."""
    left, right, top, bottom = np.broadcast_arrays(left, right, top, bottom)
    corners = np.stack([left, top, right, top, right, bottom, left, bottom], axis=-1)
    return corners.reshape(-1, 4, 2).astype(float)


def arrowheads(arrows: Vector, scale: Vector, length: float) -> Vector:
    """A triangle `length` pixels long at the end of each arrow. `scale` is pixels per unit."""
    tail, tip = arrows[:, 0] * scale, arrows[:, 1] * scale
    along = tip - tail
    along *= length / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    across = 0.35 * along[:, ::-1] * (1, -1)
    return np.stack([tip, tip - along + across, tip - along - across], axis=1) / scale


def runs(values: Any) -> Indices:
    """The start and the end of each run of consecutive whole numbers, which are given in order.

    >>> runs([1, 2, 5]).tolist()
    [[1, 3], [5, 6]]
    """
    v = np.asarray(values, dtype=np.int64)
    return np.column_stack([v[~np.isin(v - 1, v)], v[~np.isin(v + 1, v)] + 1])
