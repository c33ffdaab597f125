"""A cache of drawn words, which makes the widgets' pictures quick to redraw.

matplotlib shapes every letter anew at each redraw, which takes three quarters of the time. Here a
word is drawn once, and its image is copied wherever it recurs. Saved figures do not use this.
"""

import math
import warnings
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from blockpar_lab.plots.canvas.lettering import SLACK, font, text_style, text_width
from blockpar_lab.plots.canvas.picture import POINTS_PER_INCH

SHARE_BEFORE_ANCHOR = {"left": 0.0, "center": 0.5, "right": 1.0}
MOST_SHIFT = 3  # pixels between cached text and matplotlib's own; rounding explains one or two


class Pen(NamedTuple):
    size: float  # in device pixels
    bold: bool
    colour: tuple[float, ...]


class WordImage(NamedTuple):
    pixels: NDArray[np.uint8]  # bottom row first; the baseline begins a border's width inside
    width: float


@lru_cache(maxsize=2048)
def _word_image(word: str, pen: Pen) -> WordImage:
    border = _border(pen)
    width, height = math.ceil(text_width(word, pen.size, pen.bold)) + 3 * border, 4 * border
    paper = RendererAgg(width, height, POINTS_PER_INCH)
    context = paper.new_gc()
    context.set_foreground(pen.colour)  # type: ignore[arg-type]
    paper.draw_text(context, border, height - border, word, font(pen.size, pen.bold), 0)
    pixels = np.asarray(paper.buffer_rgba())[::-1].copy()
    ink_ends = np.flatnonzero(pixels[:, :, 3].any(axis=0)).max(initial=border) + 1
    # Fitting letters to pixels widens some words, and a word like "a" is wider than its ink.
    advance = text_width(word, pen.size, pen.bold) / SLACK
    return WordImage(pixels, max(float(ink_ends - border), advance))


def _border(pen: Pen) -> int:
    return math.ceil(0.35 * pen.size)


class CachingRenderer(RendererAgg):
    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle not in (0, 90):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        pen = self.pen(prop, gc.get_rgb())
        if angle == 0:
            self.draw_cached(x, self.height - y, s, pen)
            return
        image, border = np.rot90(_word_image(s, pen).pixels, -1).copy(), _border(pen)
        self.draw_image(gc, round(x) - 3 * border, round(self.height - y) - border, image)

    def pen(self, properties: Any, colour: Any) -> Pen:
        size = properties.get_size() * self.dpi / POINTS_PER_INCH
        return Pen(size, properties.get_weight() == "bold", to_rgba(colour))

    def draw_cached(self, x: float, y: float, text: str, pen: Pen, align: str = "left") -> None:
        images, space = [_word_image(word, pen) for word in text.split(" ")], 0.4 * pen.size
        x -= SHARE_BEFORE_ANCHOR[align] * (sum(image.width + space for image in images) - space)
        context, border = self.new_gc(), _border(pen)
        for image in images:
            self.draw_image(context, round(x) - border, round(y) - border, image.pixels)
            x += image.width + space


class Label(Text):
    """One level line of text, placed by its baseline, so that drawing it needs no layout."""

    zorder = 5

    def draw(self, renderer: Any) -> None:
        if not isinstance(renderer, CachingRenderer):
            super().draw(renderer)
        elif self.get_visible():
            text, pen = self.get_text(), renderer.pen(self.get_fontproperties(), self.get_color())
            x, y = self.get_transform().transform(self.get_position())
            renderer.draw_cached(x, y, text, pen, self.get_horizontalalignment())


@cache
def quick_renderer() -> type[RendererAgg]:
    """Return `CachingRenderer` if it passes a trial, and otherwise matplotlib's plain renderer.

    It relies on matplotlib's internals, which a new version may change.
    """
    try:
        cached, plain = map(_ink_bounds, (CachingRenderer, RendererAgg))
        if np.abs(cached - plain).max() <= MOST_SHIFT:
            return CachingRenderer
        fault = "its text is misplaced"
    except Exception as error:
        fault = repr(error)
    warnings.warn(
        f"Quick drawing does not work with this version of matplotlib ({fault}), so widgets are "
        "redrawn more slowly. Their pictures are right.",
        stacklevel=2,
    )
    return RendererAgg


def _ink_bounds(kind: type[RendererAgg]) -> NDArray[np.intp]:
    """The first and last pixels that each kind of text covers."""
    bounds = []
    for artist, angle in ((Text, 0), (Text, 90), (Label, 0)):
        figure, renderer = Figure((1, 1), POINTS_PER_INCH), kind(72, 72, POINTS_PER_INCH)
        text = artist(0.4, 0.3, "Hg", rotation=angle, **text_style(16, "black"))
        figure.add_artist(text).draw(renderer)
        inked = np.argwhere(np.asarray(renderer.buffer_rgba())[:, :, 3])
        bounds.append([inked.min(axis=0), inked.max(axis=0)])
    return np.array(bounds)
