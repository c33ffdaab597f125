"""Measuring what a figure really draws: the ink of each line of text, and each key of a legend."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.lines import Line2D
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, Bbox


class Ink(NamedTuple):
    text: str
    box: Bbox  # in pixels
    size: float
    family: str


@cache
def _outline(text, font):
    corners = TextPath((0, 0), text, prop=font).vertices
    return corners[corners.any(axis=1)]


class Measuring(RendererAgg):
    def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        if s.strip():
            corners = _outline(s if ismath else s.replace("$", r"\$"), prop)
            place = Affine2D().scale(self.dpi / 72).rotate_deg(angle).translate(x, self.height - y)
            points = place.transform(corners)
            box = Bbox([points.min(axis=0), points.max(axis=0)])
            self.found.append(Ink(s, box, prop.get_size(), prop.get_family()[0]))


def written(figure):
    """Each line of text that is drawn, tick labels included."""
    renderer = Measuring(*np.ceil(figure.bbox.size), figure.dpi)
    renderer.found = []
    figure.draw(renderer)
    return renderer.found


def words(figure):
    return " ".join(ink.text for ink in written(figure))


def _extent(key):
    if not isinstance(key, Line2D):
        return key.get_window_extent()
    points = key.get_transform().transform(key.get_xydata())
    radius = key.get_markersize() * key.figure.dpi / 144 * (key.get_marker() != "None")
    marker = Bbox([points[1], points[1]]).padded(radius)
    return marker if key.get_linestyle() == "None" else Bbox.union([marker, Bbox(points[::2])])


def faults(figure, least=7):
    """Say what overlaps, leaves the page, or is smaller than `least` points."""
    texts = written(figure)
    samples = figure.findobj(lambda artist: artist.get_gid() == "key")
    keys = [("a key", _extent(key)) for key in samples]
    named = [(repr(ink.text), ink.box) for ink in texts] + keys
    page = figure.bbox.padded(0.5)
    found = [f"{ink.text!r} is too small" for ink in texts if ink.size < least]
    found += [
        f"{name} is clipped"
        for name, box in named
        if not (page.contains(*box.p0) and page.contains(*box.p1))
    ]
    found += [f"{s} overlaps {t}" for (s, a), (t, b) in combinations(named, 2) if a.overlaps(b)]
    panels = [axes.bbox for axes in figure.axes if axes.get_visible()]
    return found + [f"{n} covers a panel" for n, box in keys if any(map(box.overlaps, panels))]
