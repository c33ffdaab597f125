"""The keywords that every plot shares: its size, its title, its axes and its fonts."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import cleandoc
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

from blockpar_lab._validate import positive_number, true_or_false
from blockpar_lab.plots.canvas.picture import POINTS_PER_INCH

Size = float | tuple[float, float | None] | None
Title = bool | str
Plot = TypeVar("Plot", bound=Callable[..., Any])

INCHES = (1.0, 50.0)  # the shortest and the longest side
KEYWORDS = """\
size      (width, height) in inches, or the width alone, which leaves the height to the plot
title     False for no title and no subtitle, or a title of your own. Warnings stay.
ax        an axes of your own figure to draw in, if the plot has one panel. That figure is returned.
rc_fonts  True takes the font family and sizes from matplotlib's `rcParams`"""


def page_keywords(plot: Plot) -> Plot:
    """Add the four shared keywords to a plot's docstring, before its last paragraph."""
    before, _, last = cleandoc(plot.__doc__ or "").rpartition("\n\n")
    plot.__doc__ = f"{before}\n\n{KEYWORDS}\n\n{last}"
    return plot


@dataclass(frozen=True)
class Page:
    """What a plot's caller asked for. `KEYWORDS` describes the fields."""

    size: Size = None
    title: Title = True
    ax: Axes | None = None
    rc_fonts: bool = False

    def __post_init__(self) -> None:
        true_or_false("rc_fonts", self.rc_fonts)
        if not isinstance(self.title, bool | np.bool_ | str):
            raise ValueError(f"title must be True, False or a string; got {self.title!r}.")
        if self.ax is None:
            return
        if not isinstance(self.ax, Axes) or self.ax.name != "rectilinear":
            raise ValueError(
                "ax must be one ordinary matplotlib Axes, such as axes[0] from "
                f"figure, axes = plt.subplots(1, 2); got {type(self.ax).__name__}."
            )
        if self.size is not None:
            raise ValueError("Give size or ax, but not both: your figure sets the size of ax.")

    @property
    def for_print(self) -> bool:
        """Whether the layout must adapt to a size or to fonts that the caller chose."""
        return self.size is not None or self.ax is not None or bool(self.rc_fonts)

    def points(self) -> tuple[float, float | None]:
        """Return the width and the height that `size` asks for, in points."""
        size: Any = (self.size, None) if isinstance(self.size, Real) else self.size
        if not isinstance(size, tuple | list | np.ndarray) or len(size) != 2:
            raise ValueError(
                "size must be (width, height) in inches, such as (3.4, 2.4), or the width alone; "
                f"got {self.size!r}."
            )
        return _points("width", size[0]), None if size[1] is None else _points("height", size[1])


def _points(side: str, inches: Any) -> float:
    least, most = INCHES
    if not least <= positive_number(f"The {side} in size", inches) <= most:
        raise ValueError(
            f"size is in inches, and its {side} must lie between {least:g} and {most:g}; "
            f"got {inches!r}."
        )
    return float(inches) * POINTS_PER_INCH
