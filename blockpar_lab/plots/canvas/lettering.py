"""Measuring text and making it fit, without the cost of a layout engine."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from matplotlib import get_data_path, rcParams
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.ft2font import FT2Font

FAMILY = "DejaVu Sans"  # comes with matplotlib, so text has the same width everywhere
SLACK = 1.06  # fitting letters to pixels can widen them a little
MATH = r"$\mathdefault"
RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
LOWERED = str.maketrans(RAISED, "-0123456789")
NUMBER = re.compile(f"([-+0-9.,×e]+)([{RAISED}]*)")


@dataclass(frozen=True)
class Typeface:
    """Font families. A letter comes from the first one that has it."""

    families: tuple[str, ...] = (FAMILY,)

    @classmethod
    def from_rc(cls) -> Self:
        """Return the fonts that `rcParams` names, followed by ours for the symbols they lack."""
        wanted = [FontProperties(family=[name]) for name in rcParams["font.family"]]
        found = [FT2Font(findfont(properties)).family_name for properties in wanted]
        serif = "serif" in rcParams["font.family"] or found[0] in rcParams["font.serif"]
        return cls(tuple(dict.fromkeys([*found, *["DejaVu Serif"] * serif, FAMILY])))

    def font(self, size: float, bold: bool = False) -> FontProperties:
        return _font(self.families, size, bold)

    def style(self, size: float, colour: str, bold: bool = False) -> dict[str, Any]:
        """Return the properties of plain text, in which a `$` does not start mathematics."""
        properties = self.font(size, bold)
        return {"fontproperties": properties, "color": colour, "parse_math": False, "usetex": False}

    def printable(self, text: str) -> str:
        return "".join([_drawable(self.families, letter) for letter in text])

    def tick_label(self, label: str) -> str:
        """Return a tick's label as it is printed: with a true minus sign, and even exponents.

        Most fonts have only some superscripts, so a power of ten is then set as mathematics.
        """
        if not (found := NUMBER.fullmatch(label)):
            return self.printable(label)
        base, exponent = found[1].replace("-", "−"), found[2].translate(LOWERED)
        if not exponent or all(_face_with(self.families[:1], s, False) for s in RAISED):
            return base + found[2]
        return f"{MATH}{{{base}^{{{exponent}}}}}$".replace("×", r"{\times}").replace("−", "-")

    def width(self, text: str, size: float, bold: bool = False) -> float:
        """Return the width to leave for the text, in the units of `size`."""
        return SLACK * size * sum(_letter_width(self.families, letter, bold) for letter in text)

    def fit(self, text: str, room: float, size: float, bold: bool = False) -> str:
        """Return the text as one line that the font can draw, cut short if wider than `room`."""
        text = self.printable(text)
        if not text or self.width(text, size, bold) <= room:
            return text
        used, kept = self.width("…", size, bold), 0
        while (used := used + self.width(text[kept], size, bold)) <= room:
            kept += 1
        return text[:kept].rstrip() + "…"

    def wrap(self, text: str, room: float, size: float, most: int, bold: bool = False) -> list[str]:
        """Break the text into at most `most` lines, at semicolons if that will do.

        The last line takes all that is left, and so may be wider than `room`.
        """
        clauses = text.replace("; ", ";\n").split("\n")
        widest = max(self.width(clause, size, bold) for clause in clauses)
        if len(clauses) <= most and widest <= room < self.width(text, size, bold):
            return clauses
        lines: list[str] = []
        for word in text.split():
            longer = f"{lines[-1]} {word}" if lines else ""
            if lines and (len(lines) == most or self.width(longer, size, bold) <= room):
                lines[-1] = longer
            else:
                lines.append(word)
        return lines

    def lines(
        self, text: str, room: float, size: float, most: int, bold: bool = False
    ) -> list[str]:
        """Break the text into at most `most` lines, none of which is wider than `room`."""
        lines = [text] if most == 1 else self.wrap(text, room, size, most, bold)
        return [self.fit(line, room, size, bold) for line in lines]


DEJAVU = Typeface()
font, text_style, printable = DEJAVU.font, DEJAVU.style, DEJAVU.printable
text_width, fit, wrap = DEJAVU.width, DEJAVU.fit, DEJAVU.wrap


class Fonts(NamedTuple):
    """A typeface, and the height of letters for each kind of text."""

    face: Typeface
    label: float
    x_tick: float
    y_tick: float
    legend: float  # and notes
    title: float
    least_title: float  # that a long title shrinks to
    bold_title: bool = True

    @classmethod
    def of_size(cls, em: float) -> Self:
        return cls(DEJAVU, em, em, em, em, 1.3 * em, 1.05 * em)

    @classmethod
    def from_rc(cls) -> Self:
        parts = "axes.label", "xtick.label", "ytick.label", "legend.font", "axes.title"
        names: list[Any] = [f"{part}size" for part in parts]
        label, x_tick, y_tick, legend, title = (
            FontProperties(size=rcParams[name]).get_size() for name in names
        )
        bold = rcParams["axes.titleweight"] in ("bold", 700)
        return cls(Typeface.from_rc(), label, x_tick, y_tick, legend, title, title, bold)

    @property
    def em(self) -> float:
        return max(self.label, self.x_tick, self.y_tick)


@cache
def _font(families: tuple[str, ...], size: float, bold: bool) -> FontProperties:
    weight = "bold" if bold else "normal"
    return FontProperties(family=list(families), style="normal", weight=weight, size=size)


@cache
def _face(family: str, bold: bool) -> FT2Font:
    ours = Path(get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")
    face = FT2Font(str(ours) if family == FAMILY else findfont(_font((family,), 10, bold)))
    face.set_size(100, 72)
    return face


def _face_with(families: tuple[str, ...], letter: str, bold: bool) -> FT2Font | None:
    faces = (_face(family, bold) for family in families)
    return next((face for face in faces if face.get_char_index(ord(letter))), None)


@cache
def _drawable(families: tuple[str, ...], letter: str) -> str:
    if letter.isspace():
        return " "
    known = all(_face_with(families, letter, bold) for bold in (False, True))
    return letter if known and letter.isprintable() else "□"


@cache
def _letter_width(families: tuple[str, ...], letter: str, bold: bool) -> float:
    letter = _drawable(families, letter)
    face = _face_with(families, letter, bold) or _face(FAMILY, bold)
    return face.load_char(ord(letter)).linearHoriAdvance / 65536 / 100
