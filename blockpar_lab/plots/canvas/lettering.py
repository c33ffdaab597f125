"""Measuring text and making it fit, without the cost of a layout engine."""

from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import get_data_path
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font

FAMILY = "DejaVu Sans"  # comes with matplotlib, so text has the same width everywhere
SLACK = 1.06  # fitting letters to pixels can widen them a little


@cache
def font(size: float, bold: bool = False) -> FontProperties:
    weight = "bold" if bold else "normal"
    return FontProperties(family=[FAMILY], style="normal", weight=weight, size=size)


def text_style(size: float, colour: str, bold: bool = False) -> dict[str, Any]:
    """Return the properties of plain text, in which a `$` does not start mathematics."""
    properties = font(size, bold)
    return {"fontproperties": properties, "color": colour, "parse_math": False, "usetex": False}


@cache
def _face(bold: bool) -> FT2Font:
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    face = FT2Font(str(Path(get_data_path(), "fonts", "ttf", name)))
    face.set_size(100, 72)
    return face


@cache
def _drawable(letter: str) -> str:
    if letter.isspace():
        return " "
    known = all(_face(bold).get_char_index(ord(letter)) for bold in (False, True))
    return letter if known and letter.isprintable() else "□"


def printable(text: str) -> str:
    return "".join(map(_drawable, text))


@cache
def _letter_width(letter: str, bold: bool) -> float:
    return _face(bold).load_char(ord(_drawable(letter))).linearHoriAdvance / 65536 / 100


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Return the width to leave for the text, in the units of `size`."""
    return SLACK * size * sum(_letter_width(letter, bold) for letter in text)


def fit(text: str, room: float, size: float, bold: bool = False) -> str:
    """Return the text as one line that the font can draw, cut short if wider than `room`."""
    text = printable(text)
    if text_width(text, size, bold) <= room:
        return text
    used, kept = text_width("…", size, bold), 0
    while (used := used + text_width(text[kept], size, bold)) <= room:
        kept += 1
    return text[:kept].rstrip() + "…"


def wrap(text: str, room: float, size: float, most: int) -> list[str]:
    """Break the text into at most `most` lines, at semicolons if that will do.

    The last line takes all that is left, and so may be wider than `room`.
    """
    clauses = text.replace("; ", ";\n").split("\n")
    widest = max(text_width(clause, size) for clause in clauses)
    if len(clauses) <= most and widest <= room < text_width(text, size):
        return clauses
    lines: list[str] = []
    for word in text.split():
        if lines and (len(lines) == most or text_width(f"{lines[-1]} {word}", size) <= room):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
