"""A legend that flows in rows. matplotlib's own takes longer to lay out than a whole redraw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from blockpar_lab.plots.canvas.lettering import fit, text_width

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


def flow(keys: Sequence[Key], room: float, size: float, most_rows: int) -> list[Placed]:
    """Lay the keys out in rows. Those that do not fit are counted in a last entry."""
    for shown in range(len(keys), 0, -1):
        rest = [Key(f"and {len(keys) - shown} more", {"linestyle": "none"})]
        placed = _rows([*keys[:shown], *(rest if shown < len(keys) else [])], room, size)
        if placed[-1].row < most_rows:
            return placed
    return []


def _rows(keys: Sequence[Key], room: float, size: float) -> list[Placed]:
    placed, x, row = [], 0.0, 0
    for key in keys:
        indent = (key.sample_width + 0.35) * size
        label = fit(key.label, room - indent, size)
        width = indent + text_width(label, size)
        if x and x + width > room:
            x, row = 0.0, row + 1
        placed.append(Placed(key._replace(label=label), x, row))
        x += width + GAP * size
    return placed
