"""Drawing a view into an axes of the caller's figure.

The view lays out a page as it always does. Its chart is then the caller's axes, and all else is
tied to the edges of that axes, so that it follows when a layout engine moves them.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpecFromSubplotSpec, SubplotSpec
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import (
    Affine2D,
    Bbox,
    ScaledTranslation,
    Transform,
    blended_transform_factory,
)

from blockpar_lab.plots.canvas import shared_axes as shared
from blockpar_lab.plots.canvas.box import Box
from blockpar_lab.plots.canvas.heading import Heading
from blockpar_lab.plots.canvas.legend import Legend
from blockpar_lab.plots.canvas.marks import Writing, thin
from blockpar_lab.plots.canvas.picture import POINTS_PER_INCH

LEFT, BELOW = 45, 30  # points beside an axes that its labels may take, if nothing else is there


class Host:
    """The caller's axes, and the page around it."""

    def __init__(self, axes: Axes, one_panel: bool) -> None:
        if not one_panel:
            raise ValueError(
                "This plot has several panels, so it cannot be drawn in one ax. Leave ax out, and "
                "give size=(width, height) in inches."
            )
        if any(isinstance(artist, Band) for artist in axes.artists):
            raise ValueError(
                "This ax already holds a plot. Give all the data to one call, or call ax.clear()."
            )
        self.axes, self.parent = axes, _parent(axes)
        self.figure: Figure = self.parent.figure
        engine = self.figure.get_layout_engine()
        managed = isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)
        self._managed = managed and axes.get_subplotspec() is not None and axes.get_in_layout()
        self._points = self.parent.bbox.size * POINTS_PER_INCH / self.figure.dpi
        self._room = self._cell() if self._managed else self._surroundings()
        self.page_size: tuple[float, float] = tuple((self._room.size * self._points).tolist())
        self.box, self._taken = Box(0, 0, 1, 1), False

    def _cell(self) -> Bbox:
        """The share of the figure that a layout engine will give to the axes and its labels."""
        spec: Any = self.axes.get_subplotspec()
        whole = Bbox.union([_slot(axes) for axes in self.parent.axes if axes.get_subplotspec()])
        grid, slot = spec.get_gridspec(), _slot(self.axes)
        across, down = np.array(grid.get_width_ratios()), np.array(grid.get_height_ratios())
        shares = across[spec.colspan].sum() / across.sum(), down[spec.rowspan].sum() / down.sum()
        if spec.get_topmost_subplotspec() != spec:  # a grid within a grid
            shares = slot.width / whole.width, slot.height / whole.height
        return Bbox.from_bounds(0, 0, *(np.array(shares) - 6 / self._points))

    def _surroundings(self) -> Bbox:
        """The axes' place, with the free margins on its left and below it."""
        slot = _slot(self.axes)
        others = [_slot(axes) for axes in self.parent.axes if axes is not self.axes]
        beside = [o.x1 for o in others if o.x1 <= slot.x0 and o.y0 < slot.y1 and o.y1 > slot.y0]
        under = [o.y1 for o in others if o.y1 <= slot.y0 and o.x0 < slot.x1 and o.x1 > slot.x0]
        left = max(slot.x0 - LEFT / self._points[0], *beside, 0)
        bottom = max(slot.y0 - BELOW / self._points[1], *((y + slot.y0) / 2 for y in under), 0)
        return Bbox.from_extents(left, bottom, slot.x1, slot.y1)

    def fit(self, box: Box, draft: Axes) -> None:
        """Take `box` as the axes' part of the page. With no layout engine, shrink it to that.

        `draft` holds the same plot on a page of its own.
        """
        self.box, self._shared = box, [shared.joined(self.axes, draft, name) for name in "xy"]
        if not self._managed:
            corner = np.array([box.left, self.page_size[1] - box.bottom]) / self._points
            size = np.array([box.width, box.height]) / self._points
            place = Bbox.from_bounds(*(self._room.p0 + corner), *size)
            if cell := _cell_of(self.axes):
                self.axes.set_subplotspec(Margins(cell, _slot(self.axes), place)[1, 1])
            else:
                self.axes.set_position(place)

    def share_limits(self) -> None:
        """Make room on a shared axis for what the other axes show."""
        for name, limits in zip("xy", self._shared, strict=True):
            if limits:
                shared.widen(self.axes, name, limits)

    def next_axes(self) -> Axes:
        """Return the caller's axes first, and after that insets of it."""
        taken, self._taken = self._taken, True
        return self.axes.inset_axes((0, 0, 1, 1), facecolor="none") if taken else self.axes

    def place(self, axes: Axes, box: Box) -> None:
        if axes is not self.axes:
            axes.set_axes_locator(partial(_locate, box, self._transform(box.outline())))

    def add(self, artist: Artist, axes: Axes | None) -> None:
        """Add an artist in the units of `axes`, or else in those of the page."""
        if axes is None:
            artist.set(transform=self._transform(_places(artist)), clip_on=False)
        elif isinstance(artist, Line2D) and artist.get_linestyle() != "None":
            artist.set_clip_on(True)  # the caller may narrow the limits
        (axes or self.axes).add_artist(artist)

    def add_band(self, content: Heading | Legend, edge: float, weight: float) -> None:
        """Add a heading that ends at the height `edge`, or a legend that begins there."""
        start = Affine2D().translate(0, edge) + self._transform(np.array([[0, edge]]))
        self.axes.add_artist(Band(content, start, self.page_size[0] - self.box.width, weight))

    def _transform(self, places: Any) -> Transform:
        """What lies beyond an edge of the axes keeps its distance. The rest stretches with it."""
        box, (left, top), (right, bottom) = self.box, places.min(axis=0), places.max(axis=0)
        to_unit = Affine2D().translate(-box.left, -box.bottom).scale(1 / box.width, -1 / box.height)
        inside = to_unit + self.axes.transAxes
        before, beyond = self._tied(box.left, box.bottom, 0), self._tied(box.right, box.top, 1)
        across = before if right <= box.left else beyond if left >= box.right else inside
        down = before if top >= box.bottom else beyond if bottom <= box.top else inside
        return blended_transform_factory(across, down)

    def _tied(self, x: float, y: float, corner: int) -> Transform:
        inches = Affine2D().translate(-x, -y).scale(1 / POINTS_PER_INCH, -1 / POINTS_PER_INCH)
        to_corner = ScaledTranslation(corner, corner, self.axes.transAxes)  # type: ignore[arg-type]
        return inches + self.figure.dpi_scale_trans + to_corner


class Margins(GridSpecFromSubplotSpec):
    """A cell of the caller's grid, cut into an axes and the margins round it.

    A colour bar takes its room in the same way, which a later `tight_layout()` understands.
    """

    def __init__(self, cell: SubplotSpec, slot: Bbox, place: Bbox) -> None:
        across = np.diff([slot.x0, place.x0, place.x1, slot.x1]).clip(min=1e-9)
        down = np.diff([slot.y0, place.y0, place.y1, slot.y1]).clip(min=1e-9)[::-1]
        super().__init__(3, 3, cell, 0, 0, height_ratios=down, width_ratios=across)
        self.cell = cell


class Band(Artist):
    """A heading or a legend, which flows anew whenever its axes changes width."""

    def __init__(
        self, content: Heading | Legend, start: Transform, margins: float, weight: float
    ) -> None:
        super().__init__()
        self._content, self._start, self._margins, self._weight = content, start, margins, weight
        self._width = 0.0
        self._children: list[Artist] = []
        self.set(clip_on=False, gid=type(content).__name__.lower())

    def get_children(self) -> list[Artist]:
        axes: Any = self.axes
        width = axes.bbox.width * POINTS_PER_INCH / axes.figure.dpi + self._margins
        if abs(width - self._width) > 0.01:
            self._width, self._children = width, list(self._laid_out(width))
        return self._children

    def _laid_out(self, width: float) -> Iterator[Artist]:
        block, face = self._content.lay_out(width), self._content.fonts.face
        above = block.height if isinstance(self._content, Heading) else 0
        for mark in block.marks:
            artist = mark.label(face) if isinstance(mark, Writing) else mark
            thin(artist, self._weight)
            artist.set(figure=self.figure, transform=Affine2D().translate(0, -above) + self._start)
            yield artist

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        texts = [child for child in self.get_children() if isinstance(child, Text)]
        if not texts:
            return Bbox.null()
        left, _ = self._start.transform((0, 0))
        union = Bbox.union([text.get_window_extent(renderer) for text in texts])
        return Bbox.from_extents(left, union.y0, union.x1, union.y1)

    def draw(self, renderer: Any) -> None:
        for child in self.get_children() if self.get_visible() else ():
            child.draw(renderer)


def _parent(axes: Axes) -> Any:
    """The figure or subfigure that holds the axes."""
    return axes.figure


def _cell_of(axes: Axes) -> SubplotSpec | None:
    spec = axes.get_subplotspec()
    grid = spec.get_gridspec() if spec else None
    return grid.cell if isinstance(grid, Margins) else spec


def _slot(axes: Axes) -> Bbox:
    """Where the axes was put, before any plot shrank it."""
    spec = _cell_of(axes)
    return spec.get_position(_parent(axes)) if spec else axes.get_position(original=True)


def _locate(box: Box, transform: Transform, axes: Axes, renderer: Any) -> Bbox:
    corners = Bbox.from_extents(box.left, box.bottom, box.right, box.top)
    return corners.transformed(transform - _parent(axes).transSubfigure)


def _places(artist: Any) -> Any:
    """The points of an artist that is placed on the page, as rows (x, y)."""
    if isinstance(artist, Text):
        return np.array([artist.get_position()])
    if isinstance(artist, Line2D):
        return artist.get_xydata()
    if isinstance(artist, Collection):
        return np.vstack([path.vertices for path in artist.get_paths()] or [[0, 0]])
    return artist.get_patch_transform().transform(artist.get_path().vertices)
