"""A membrane, held at its rim, that is pushed up by the terrain below it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from blockpar_lab._validate import finite_number, whole_number
from blockpar_lab.problems import arrays
from blockpar_lab.problems.kinds.complementarity import LCP
from blockpar_lab.problems.replacing import Arguments, recast, refuse_both

Grid = NDArray[np.float64]

STRIPS = 4  # natural blocks


class Obstacle(LCP):
    """The obstacle problem: z is the gap above the terrain, and w = Mz + q is the terrain's push.

    M is the five-point Laplacian. Where there is a gap nothing pushes, so the membrane's height
    is the mean of its four neighbours. Variables run along the rows of `terrain`.
    """

    _shorthands = ("terrain", "rim")

    def __init__(self, terrain: Grid, rim: float) -> None:
        self.terrain, self.rim = terrain, rim
        down, across = (
            sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
            for n in terrain.shape
        )
        M = sparse.kronsum(across, down, format="csr")
        strips = np.arange(len(terrain)) * STRIPS // len(terrain)
        row_blocks = np.repeat(strips, terrain.shape[1])
        super().__init__(M, M @ (terrain.ravel() - rim), name="obstacle", row_blocks=row_blocks)

    def membrane(self, z: ArrayLike) -> Grid:
        """Return the membrane's height at each point of the grid, given the gaps z."""
        gap = arrays.vector("z", z, self.rows, "point of the grid")
        return self.terrain + gap.reshape(self.terrain.shape)

    def _rebuilt(self, cls: type, changes: Arguments) -> Any:
        """With another M or q, the terrain no longer describes it, and it is a plain LCP."""
        refuse_both(changes, self._shorthands, ("M", "q"))
        if changes.keys() & {"M", "q"}:
            return super()._rebuilt(cls, changes)
        changes = dict(changes)
        terrain = _heights(changes.pop("terrain", self.terrain))
        land = Obstacle(terrain, finite_number("rim", changes.pop("rim", self.rim)))
        if terrain.shape != self.terrain.shape:
            changes = {"M": land.M, "row_blocks": land.row_blocks} | changes
        new = super()._rebuilt(cls, changes | {"q": land.q})
        return recast(new, Obstacle, terrain=terrain, rim=land.rim)


def obstacle(size: int = 48, *, terrain: ArrayLike | None = None, seed: int = 0) -> Obstacle:
    """Make the LCP of a membrane stretched over a terrain, with its rim at the median height.

    size     the points along each side of the default terrain
    terrain  a table of heights. The default is of real heights in metres, near the Jacksboro fault
             in Tennessee (USGS, from matplotlib's sample data).
    seed     chooses the part of that map

    Returns an `Obstacle`, which is an `LCP`. Raises `ValueError` if the terrain is smaller than 2 ×
    2 or has a height that is not finite, or if the seed is negative.

    >>> obstacle(terrain=[[0, 0, 0], [0, 1, 0], [0, 0, 0]])
    <Obstacle obstacle: 9 variables, 33 nonzeros>
    """
    if terrain is None:
        terrain = _real_terrain(whole_number("size", size, 2), whole_number("seed", seed, 0))
    heights = _heights(terrain)
    return Obstacle(heights, float(np.median(heights)))


def _heights(terrain: ArrayLike) -> Grid:
    shape = arrays.real_array("terrain", terrain).shape
    if len(shape) != 2 or min(shape) < 2:
        raise ValueError(f"terrain must be a table of at least 2 × 2 heights; got shape {shape}.")
    return arrays.frozen(arrays.matrix("terrain", terrain, shape[1]).toarray())


def _real_terrain(size: int, seed: int) -> Grid:
    from matplotlib.cbook import get_sample_data  # late, as no other problem needs matplotlib
    from scipy import ndimage

    with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as file:
        heights = file["elevation"].astype(np.float64)
    side = 200
    top, left = np.random.default_rng(seed).integers(0, np.array(heights.shape) - side)
    # Smoothed first, so that a coarse grid sees hills rather than noise.
    part = ndimage.gaussian_filter(heights, 3)[top : top + side, left : left + side]
    return np.asarray(ndimage.zoom(part, size / side, order=3, mode="nearest"))
