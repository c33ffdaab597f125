"""The top of a page: a title, a note in grey and a warning in red."""

from typing import NamedTuple

from matplotlib.artist import Artist

from blockpar_lab.plots.canvas.box import LINE, MARGIN
from blockpar_lab.plots.canvas.lettering import Fonts
from blockpar_lab.plots.canvas.marks import Block, Writing
from blockpar_lab.plots.canvas.style import ALERT, INK, MUTED

MOST_LINES = {False: (1, 2, 2), True: (3, 6, 12)}  # of the three parts, on screen and in print


class Heading(NamedTuple):
    title: str
    note: str
    warning: str
    lines: int  # that are kept for the note and the warning
    fonts: Fonts
    for_print: bool

    def lay_out(self, width: float) -> Block:
        fonts, face, em = self.fonts, self.fonts.face, self.fonts.legend
        room, size, bold = width - 2 * MARGIN, fonts.title, fonts.bold_title
        while size > fonts.least_title and face.width(self.title, size, bold) > room:
            size -= 0.5
        in_title, in_note, in_warning = MOST_LINES[self.for_print]
        marks: list[Writing | Artist] = []
        top, unit = float(MARGIN), size / 1.2 if self.for_print else em
        for line in face.lines(self.title, room, size, in_title, bold) if self.title else ():
            marks.append(Writing(MARGIN, top + 0.6 * unit, line, size, INK, bold))
            top += 1.5 * unit
        notes = [(line, MUTED) for line in face.lines(self.note, room, em, in_note)]
        notes += [(line, ALERT) for line in face.lines(self.warning, room, em, in_warning)]
        for index, (line, colour) in enumerate(notes):
            marks.append(Writing(MARGIN, top + (index + 0.5) * LINE * em, line, em, colour))
        return Block(marks, top + (max(len(notes), self.lines) * LINE + 0.6 * bool(marks)) * em)
