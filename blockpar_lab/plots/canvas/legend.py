"""A legend that flows in rows. matplotlib's own takes longer to lay out than a whole redraw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from blockpar_lab.plots.canvas.box import LINE, MARGIN
from blockpar_lab.plots.canvas.lettering import Fonts
from blockpar_lab.plots.canvas.marks import Block, Writing

GAP = 1.0  # between entries, in letter heights


class Key(NamedTuple):
    """One entry: a sample and its meaning."""

    label: str
    style: dict[str, Any]  # of a line, or of a rectangle if it has a "facecolor"
    heights: tuple[float, float] = (-0.4, 0.4)  # a rectangle's top and bottom, in letter heights

    @property
    def is_patch(self) -> bool:
        return "facecolor" in self.style

    @property
    def sample_width(self) -> float:
        return 1.2 if self.is_patch or self.style.get("linestyle") == "none" else 1.7


class Placed(NamedTuple):
    key: Key
    x: float
    row: int
    lines: list[str]


class Legend(NamedTuple):
    keys: Sequence[Key]
    fonts: Fonts
    least_rows: int
    most_rows: int
    most_lines: int  # of one entry

    def lay_out(self, width: float) -> Block:
        em, placed = self.fonts.legend, self._flow(width - 2 * MARGIN)
        marks: list[Writing | Artist] = []
        for key, x, row, lines in placed:
            x, y, sample = x + MARGIN, (row + 0.5) * LINE * em, key.sample_width * em
            style: dict[str, Any] = key.style | {"gid": "key"}
            if key.is_patch:
                upper, lower = (height * em for height in key.heights)
                marks.append(Rectangle((x, y + upper), sample, lower - upper, **style))
            else:
                xs = [x, x + sample / 2, x + sample]
                marks.append(Line2D(xs, [y] * 3, markevery=[1], **style))
            for index, line in enumerate(lines):
                marks.append(Writing(x + sample + 0.35 * em, y + index * LINE * em, line, em))
        return Block(marks, max(self.least_rows, _row_count(placed)) * LINE * em)

    def _flow(self, room: float) -> list[Placed]:
        """Lay the keys out in rows. Those that do not fit are counted in a last entry."""
        for most_lines in range(self.most_lines, 1, -1):
            if _row_count(placed := self._rows(self.keys, room, most_lines)) <= self.most_rows:
                return placed
        for shown in range(len(self.keys), 0, -1):
            hidden = len(self.keys) - shown
            rest = [Key(f"and {hidden} more", {"linestyle": "none"})] if hidden else []
            placed = self._rows([*self.keys[:shown], *rest], room, 1)
            if _row_count(placed) <= self.most_rows:
                return placed
        return []

    def _rows(self, keys: Sequence[Key], room: float, most_lines: int) -> list[Placed]:
        face, size = self.fonts.face, self.fonts.legend
        placed: list[Placed] = []
        x, row = 0.0, 0
        for key in keys:
            indent = (key.sample_width + 0.35) * size
            lines = face.lines(key.label, room - indent, size, most_lines) or [""]
            width = indent + face.width(lines[0], size) if len(lines) == 1 else room
            if x and x + width > room:
                x, row = 0.0, _row_count(placed)
            placed.append(Placed(key, x, row, lines))
            x += width + GAP * size
        return placed


def _row_count(placed: Sequence[Placed]) -> int:
    return placed[-1].row + len(placed[-1].lines) if placed else 0
