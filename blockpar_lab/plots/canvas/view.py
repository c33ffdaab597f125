"""What every view shares: a kept Figure, a heading, a legend, and quick pictures of it."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from matplotlib.transforms import Affine2D

from blockpar_lab._validate import whole_number
from blockpar_lab.plots.canvas.legend import Key, flow
from blockpar_lab.plots.canvas.lettering import FAMILY, fit, text_style, text_width, wrap
from blockpar_lab.plots.canvas.picture import DRAWING, POINTS_PER_INCH, LabFigure
from blockpar_lab.plots.canvas.png import encode_png
from blockpar_lab.plots.canvas.style import ALERT, GRID, INK, MUTED, RULE, Style
from blockpar_lab.plots.canvas.text_cache import Label, quick_renderer
from blockpar_lab.plots.canvas.ticks import Ticks

SLIDE = (840, 460)  # the size that the plot functions draw at
SHARPNESS = 1.5  # device pixels to a CSS pixel
MARGIN = 6
MOST_OUTLINES = 12
LINE = 1.35  # from one line of text to the next, in letter heights

AnyArtist = TypeVar("AnyArtist", bound=Artist)


class Box(NamedTuple):
    """A part of the page, in CSS pixels from its top left corner."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def outline(self) -> Any:
        """Return the corners as rows (x, y), with the first again at the end."""
        x = self.left, self.right, self.right, self.left, self.left
        return np.column_stack([x, (self.top, self.top, self.bottom, self.bottom, self.top)])


class View:
    """A Figure to be redrawn many times. Each subclass has an `update` that takes its data.

    Axes are slow to build, so they are kept. What is drawn on them is cheap, and is replaced, so
    that nothing of one picture can linger in the next.
    """

    def __init__(self, width: int, height: int, em: float | None = None) -> None:
        self.width = whole_number("width", width, least=300)
        self.height = whole_number("height", height, least=220)
        # The height of letters. Views that stand side by side may want the same.
        self.em = em or float(np.clip(round(min(width / 58, height / 33)), 10, 18))
        self._drawn: list[Artist] = []
        self._labels: dict[Hashable, Label] = {}  # most recur in the next picture, and are reused
        self._old_labels: dict[Hashable, Label] = {}
        with DRAWING:
            inches = width / POINTS_PER_INCH, height / POINTS_PER_INCH
            dpi = SHARPNESS * POINTS_PER_INCH
            self.figure = LabFigure(inches, dpi, facecolor="white")
            self.figure.set_layout_engine("none")
            canvas = FigureCanvasAgg(self.figure)
            self._renderer = quick_renderer()(*canvas.get_width_height(), dpi)
            flip = Affine2D().scale(1 / width, -1 / height).translate(0, 1)
            self.page = flip + self.figure.transFigure
            self._build()

    @classmethod
    def plot(cls, *data: Any, size: tuple[int, int] = SLIDE, **options: Any) -> LabFigure:
        """Draw once on a new view, and return its figure. All but `size` goes to `update`."""
        view: Any = cls(*size)
        view.update(*data, **options)
        return view.figure

    @property
    def alt_text(self) -> str:
        return self.figure.alt_text

    def png(self) -> bytes:
        with DRAWING:
            self._renderer.clear()
            self.figure.draw(self._renderer)
            return encode_png(np.asarray(self._renderer.buffer_rgba()))

    def svg(self) -> bytes:
        file = BytesIO()
        self.figure.savefig(file, format="svg", metadata={"Date": None})
        return file.getvalue()

    def _build(self) -> None:
        """Make the axes that are kept."""

    @contextmanager
    def _redrawing(self) -> Iterator[None]:
        with DRAWING:
            while self._drawn:
                self._drawn.pop().remove()
            self._old_labels, self._labels = self._labels, {}
            yield

    # Drawing

    def _add(self, artist: AnyArtist, axes: Axes | None = None) -> AnyArtist:
        """Show an artist until the next update: in an axes' units, or else in page pixels."""
        (axes or self.figure).add_artist(artist)
        if axes is None:
            artist.set_transform(self.page)
        self._drawn.append(artist)
        return artist

    def _line(self, axes: Axes | None, x: Any, y: Any, **style: Any) -> Line2D:
        return self._add(Line2D(x, y, **style), axes)

    def _write(
        self,
        x: float,
        y: float,
        text: str,
        align: str = "left",
        *,
        room: float = np.inf,
        size: float | None = None,
        colour: str = INK,
        bold: bool = False,
    ) -> None:
        """Write one line of text, whose capitals are centred on the height y."""
        size = size or self.em
        recipe = x, y, text, align, room, size, colour, bold
        if (label := self._old_labels.pop(recipe, None)) is None:
            style: Style = text_style(size, colour, bold) | {"horizontalalignment": align}
            label = Label(x, y + 0.36 * size, fit(text, room, size, bold), **style)
        self._labels[recipe] = self._add(label)

    def _heading(self, title: str, note: str, warning: str = "", lines: int = 1) -> float:
        """Write the top of the page, leaving at least `lines` for notes. Returns where it ends."""
        room, size = self.width - 2 * MARGIN, 1.3 * self.em
        while size > 1.05 * self.em and text_width(title, size, bold=True) > room:
            size -= 0.5
        self._write(MARGIN, MARGIN + 0.6 * self.em, title, room=room, size=size, bold=True)
        notes = [(line, MUTED) for line in wrap(note, room, self.em, 2)]
        notes += [(line, ALERT) for line in wrap(warning, room, self.em, 2)]
        top = MARGIN + 1.5 * self.em
        for index, (line, colour) in enumerate(notes):
            y = top + (index + 0.5) * LINE * self.em
            self._write(MARGIN, y, line, room=room, colour=colour)
        return top + (max(len(notes), lines) * LINE + 0.6) * self.em

    def _legend(self, keys: Sequence[Key], rows: int = 1) -> float:
        """Write the legend at the foot of the page, in at least `rows`. Return where it begins."""
        em = self.em
        placed = flow(keys, self.width - 2 * MARGIN, em, int(self.height / em / 5))
        rows = max([rows, *(entry.row + 1 for entry in placed)])
        top = self.height - MARGIN / 2 - rows * LINE * em
        for key, x, row in placed:
            x, y, width = x + MARGIN, top + (row + 0.5) * LINE * em, key.sample_width * em
            if key.is_patch:
                upper, lower = (height * em for height in key.heights)
                self._add(Rectangle((x, y + upper), width, lower - upper, **key.style))
            else:
                self._line(None, [x, x + width / 2, x + width], [y] * 3, markevery=[1], **key.style)
            self._write(x + width + 0.35 * em, y, key.label)
        return top - 0.3 * em

    def _chart_room(
        self, title: str, note: str, keys: Sequence[Key], right: float, warning: str = ""
    ) -> Box:
        """Write the heading and the legend, and return the room for a chart above its x axis.

        `right` is the margin on the right, in pixels.
        """
        top = self._heading(title, note, warning)
        return Box(MARGIN, top, self.width - right, self._legend(keys) - 3 * self.em)

    def _spotlight(self, whole: Box, parts: Sequence[Box]) -> None:
        """Veil `whole` but for `parts`, and outline those unless they are many."""
        holes = [part.outline()[::-1] for part in parts]  # reversed, so they cut out
        outlines = (Path(outline, closed=True) for outline in (whole.outline(), *holes))
        veil = PathPatch(Path.make_compound_path(*outlines), facecolor="white", linewidth=0)
        self._add(veil).set(alpha=0.6, zorder=5, gid="veil")
        for part in parts if len(parts) <= MOST_OUTLINES else ():
            self._line(None, *part.outline().T, color=INK, linewidth=1.5, zorder=6, gid="chosen")

    # Axes

    def _axes(self, x_scale: str = "linear", y_scale: str = "linear", grid: bool = True) -> Axes:
        axes = self.figure.add_axes((0.1, 0.1, 0.8, 0.8), facecolor="none")
        axes.set(xscale=x_scale, yscale=y_scale, autoscale_on=False, axisbelow=True)
        axes.set_title("", y=1)  # a fixed place spares matplotlib the search for one
        for side, spine in axes.spines.items():
            spine.set(visible=side in ("left", "bottom"), color=RULE, linewidth=0.8)
        axes.tick_params(length=0, pad=0.4 * self.em, top=False, right=False, labelcolor=MUTED)
        axes.tick_params(labelsize=self.em, labelfontfamily=FAMILY, bottom=False, left=False)
        axes.grid(False)
        if grid:
            axes.grid(True, color=GRID, linewidth=0.7, linestyle="-")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_locator(NullLocator())
            axis.label.set(**text_style(self.em, INK))
            axis.set_label_coords(0, 0)
            self._ticks(axis, {})
        return axes

    def _image_axes(self) -> Axes:
        """Make axes with a full frame and no scales, for a matrix or a map."""
        axes = self._axes(grid=False)
        axes.spines[:].set_visible(True)
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        return axes

    def _place(self, axes: Axes, box: Box) -> None:
        left, bottom = box.left / self.width, 1 - box.bottom / self.height
        axes.set_position((left, bottom, box.width / self.width, box.height / self.height))

    def _fit_axes(
        self, axes: Axes, room: Box, label: str, limits: tuple[float, float], ticks: Ticks
    ) -> Box:
        """Fill `room` with the axes and this y axis, and return the box of the axes alone."""
        box = room._replace(left=room.left + self._gutter(ticks))
        self._place(axes, box)
        self._y_axis(axes, box, label, limits, ticks)
        return box

    def _ticks(self, axis: Axis, ticks: Ticks) -> None:
        axis.set_major_locator(FixedLocator(list(ticks)))
        axis.set_major_formatter(FixedFormatter(list(ticks.values())))

    def _x_axis(
        self, axes: Axes, box: Box, label: str, limits: tuple[float, float], ticks: Ticks
    ) -> None:
        """Set the label, limits and ticks of the x axis. It needs 3 em below the box."""
        axes.set_xlim(limits)
        self._ticks(axes.xaxis, ticks)
        middle = (box.left + box.right) / 2
        room = 2 * (min(middle, self.width - middle) - MARGIN)
        axes.xaxis.label.set_text(fit(label, room, self.em))
        axes.xaxis.set_label_coords(middle, box.bottom + 1.75 * self.em, self.page)

    def _y_axis(
        self, axes: Axes, box: Box, label: str, limits: tuple[float, float], ticks: Ticks
    ) -> None:
        """Set the label, limits and ticks of the y axis. It needs `_gutter(ticks)` on the left."""
        axes.set_ylim(limits)
        self._ticks(axes.yaxis, ticks)
        axes.yaxis.label.set_text(fit(label, box.height + 3 * self.em, self.em))
        left, middle = box.left - self._gutter(ticks) + 1.1 * self.em, (box.top + box.bottom) / 2
        axes.yaxis.set_label_coords(left, middle, self.page)

    def _gutter(self, ticks: Ticks) -> float:
        widest = max((text_width(label, self.em) for label in ticks.values()), default=0)
        return max(widest, 2.1 * self.em) + 1.9 * self.em
