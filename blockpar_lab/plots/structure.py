"""The nonzeros of A and of M side by side, with the partition drawn on them. An LCP has no A."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from blockpar_lab._summary import count
from blockpar_lab._types import Indices
from blockpar_lab.experiments import Pattern, Structure
from blockpar_lab.plots.arguments import require
from blockpar_lab.plots.legend import Key
from blockpar_lab.plots.lettering import text_width
from blockpar_lab.plots.picture import Picture
from blockpar_lab.plots.shapes import rectangles
from blockpar_lab.plots.style import BLOCK_COLOURS, GRID, INK, MUTED, RULE, block_colour
from blockpar_lab.plots.view import MARGIN, SLIDE, Box, View
from blockpar_lab.plots.words import percent, short

ROOMY = 9  # a cell this many pixels wide is outlined, and can hold a cross


def plot_structure(structure: Structure) -> Picture:
    """Where the nonzeros of A and M lie, and which of them couple blocks."""
    view = StructureView(*SLIDE)
    view.update(structure)
    return view.figure


class StructureView(View):
    def _build(self) -> None:
        self.panels = {name: self._axes(grid=False) for name in "AM"}
        for axes in self.panels.values():
            axes.spines[:].set_visible(True)
            axes.xaxis.set_visible(False)
            axes.yaxis.set_visible(False)

    def update(self, structure: Structure) -> None:
        require(Structure, structure, "structure")
        title, note, A, M = _title(structure), _note(structure), structure.A, structure.M
        dark = "dark; in A, an earlier block's column" if A else "dark"
        keys = [
            Key("inside a block (its colour)", {"facecolor": block_colour(0), "linewidth": 0}),
            Key(f"couples blocks ({dark})", {"facecolor": INK, "linewidth": 0}),
        ]
        with self._redrawing():
            top = self._heading(title, note) + 1.3 * self.em
            bottom = self._legend(keys) - 1.6 * self.em
            room = Box(MARGIN + 3.8 * self.em, top, self.width - MARGIN, bottom)
            self.panels["A"].set_visible(A is not None)
            first = self._both(A, structure, room) if A else self._M_alone(structure, room)
            self._number_blocks(structure.edges, first)
            of_A = f"Patterns of A ({_size(A)}; {_share(A)}) and" if A else "Pattern"
            self.figure.alt_text = f"{title}. {note}. {of_A} of M ({_size(M)}; {_share(M)})."

    def _both(self, A: Pattern, structure: Structure, room: Box) -> Box:
        """Returns the box of the left panel."""
        side = min(room.height, 0.42 * room.width)
        in_M = room._replace(left=room.right - side, bottom=room.top + side)
        in_A = in_M._replace(left=room.left, right=in_M.left - 2.2 * self.em)
        self._panel("A", "A", A, structure.edges, in_A)
        self._panel("M", f"M = {structure.formula}", structure.M, structure.edges, in_M)
        return in_A

    def _M_alone(self, structure: Structure, room: Box) -> Box:
        side = min(room.height, room.width)
        left = max((self.width - side) / 2, room.left)
        box = Box(left, room.top, left + side, room.top + side)
        self._panel("M", "M", structure.M, structure.edges, box)
        return box

    def _panel(self, name: str, label: str, pattern: Pattern, edges: Indices, box: Box) -> None:
        axes, (rows, columns), em = self.panels[name], pattern.shape, self.em
        self._place(axes, box)
        axes.set_xlim(0, max(columns, 1))
        axes.set_ylim(max(rows, 1), 0)
        middle, room = (box.left + box.right) / 2, box.width + 2 * MARGIN
        self._write(middle, box.top - 0.9 * em, f"{label}, {_size(pattern)}", "center", room=room)
        share = _share(pattern)
        if text_width(share, em) > room:
            share = f"{percent(pattern.coupling_share)} couple"
        self._write(middle, box.bottom + em, share, "center", room=room, colour=MUTED)
        if not rows or not columns:
            self._write(middle, box.top + box.height / 2, "empty", "center", colour=MUTED)
            return
        image = AxesImage(axes, interpolation="none", origin="upper", extent=(0, columns, rows, 0))
        image.set_data(_paint(pattern, edges, box))
        self._add(image, axes)
        if min(box.width / columns, box.height / rows) >= ROOMY:
            self._mark_cells(axes, pattern, min(box.width / columns, box.height / rows))
        self._partition(axes, edges, box, columns, both_ways=name == "M")

    def _mark_cells(self, axes: Axes, pattern: Pattern, cell: float) -> None:
        rows, columns = pattern.shape
        lines = [[(0, row), (columns, row)] for row in range(1, rows)]
        lines += [[(column, 0), (column, rows)] for column in range(1, columns)]
        self._add(LineCollection(lines, colors=GRID, linewidths=1, zorder=1), axes)
        row, column = np.nonzero(pattern.coupling)
        size = min(0.4 * cell, self.em)
        cross = {"marker": "x", "color": "white", "linestyle": "none", "markersize": size}
        self._line(axes, column + 0.5, row + 0.5, gid="coupling", **cross)

    def _partition(
        self, axes: Axes, edges: Indices, box: Box, columns: int, both_ways: bool
    ) -> None:
        """A coloured strip beside the rows, and lines between blocks unless they would hide all."""
        rows, blocks = int(edges[-1]), edges.size - 1
        y = box.top + box.height * edges / rows
        strip = rectangles(box.left - 0.7 * self.em, box.left - 0.2 * self.em, y[:-1], y[1:])
        colours = [block_colour(block) for block in range(blocks)]
        self._add(PolyCollection(list(strip), facecolors=colours, linewidths=0, gid="blocks"))
        if box.height / blocks < 5:
            return
        lines = [[(0, edge), (columns, edge)] for edge in edges[1:-1]]
        lines += [[(edge, 0), (edge, rows)] for edge in edges[1:-1] if both_ways]
        width = 1.4 if box.height / rows >= ROOMY else 0.6
        self._add(LineCollection(lines, colors=RULE, linewidths=width, gid="partition"), axes)

    def _number_blocks(self, edges: Indices, box: Box) -> None:
        if not edges[-1]:
            return
        x, free = box.left - 1.1 * self.em, -np.inf
        self._write(box.left - 0.2 * self.em, box.top - 0.9 * self.em, "block", "right")
        middles = box.top + box.height * (edges[:-1] + edges[1:]) / (2 * edges[-1])
        step = 1
        while step * box.height / middles.size < 1.25 * self.em:
            step *= 2
        for block in range(step - 1, middles.size, step):
            if middles[block] >= free:
                self._write(x, middles[block], str(block + 1), "right", colour=MUTED)
                free = middles[block] + 1.2 * self.em


def _pooled(grid: Indices, box: Box) -> Indices:
    """Merge cells that are smaller than a pixel, so that no lone entry falls between pixels."""
    for axis, pixels in enumerate((int(box.height), int(box.width))):
        if grid.shape[axis] > pixels:
            grid = np.add.reduceat(grid, np.arange(pixels) * grid.shape[axis] // pixels, axis)
    return grid


def _paint(pattern: Pattern, edges: Indices, box: Box) -> NDArray[np.uint8]:
    """White where empty, the colour of the row's block inside, and dark where any entry couples."""
    inside, coupling = _pooled(pattern.inside, box), _pooled(pattern.coupling, box)
    rows = (np.arange(len(inside)) + 0.5) * pattern.shape[0] / len(inside)
    blocks = np.searchsorted(edges, rows, side="right") - 1
    palette = 255 * to_rgba_array([*BLOCK_COLOURS, "white", INK])
    choice = np.where(inside > 0, blocks[:, None] % len(BLOCK_COLOURS), -2)
    choice[coupling > 0] = -1
    return palette.round().astype(np.uint8).take(choice, axis=0)


def _size(pattern: Pattern) -> str:
    return "{:,} × {:,}".format(*pattern.shape)


def _share(pattern: Pattern) -> str:
    if not pattern.nonzeros:
        return "no nonzeros"
    return f"{percent(pattern.coupling_share)} of {pattern.nonzeros:,} nonzeros couple"


def _title(structure: Structure) -> str:
    if not structure.M.shape[0]:
        return "No rows, so there is nothing to split"
    if structure.blocks == 1:
        return "One block, so nothing couples"
    if not structure.M.coupling.any():
        return f"The {structure.blocks} blocks are independent"
    return f"{percent(structure.M.coupling_share)} of the nonzeros of M couple blocks"


def _note(structure: Structure) -> str:
    rows = structure.M.shape[0]
    note = count(rows, "row") + (f" in {count(structure.blocks, 'block')}" if rows else "")
    note += ", reordered by block" if structure.reordered else ""
    return f"{short(structure.name)}: {note}" if structure.name else note
