"""What headings and legends are made of: lines of text, and samples of a style."""

from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.collections import Collection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from blockpar_lab.plots.canvas.lettering import Typeface
from blockpar_lab.plots.canvas.style import INK
from blockpar_lab.plots.canvas.text_cache import Label


class Writing(NamedTuple):
    """One line of text, whose capitals are centred on the height y."""

    x: float
    y: float
    text: str
    size: float
    colour: str = INK
    bold: bool = False
    align: str = "left"
    room: float = float("inf")

    def label(self, face: Typeface) -> Label:
        text = face.fit(self.text, self.room, self.size, self.bold)
        style = face.style(self.size, self.colour, self.bold)
        style["horizontalalignment"] = self.align
        return Label(self.x, self.y + 0.36 * self.size, text, **style)


class Block(NamedTuple):
    """A heading or a legend. Its marks are placed from its top, and from the page's left edge."""

    marks: list[Writing | Artist]
    height: float


def thin(artist: Artist, factor: float) -> None:
    """Scale the lines and markers of an artist, to suit smaller letters."""
    if isinstance(artist, Line2D):
        artist.set_markersize(factor * artist.get_markersize())
        artist.set_markeredgewidth(factor * artist.get_markeredgewidth())
    if isinstance(artist, Collection):
        artist.set_linewidth([factor * width for width in artist.get_linewidth()])  # type: ignore[union-attr]
    elif isinstance(artist, Line2D | Patch):
        artist.set_linewidth(factor * artist.get_linewidth())
    if hasattr(artist, "set_hatch_linewidth"):  # from matplotlib 3.10
        artist.set_hatch_linewidth(0.8 * factor)
