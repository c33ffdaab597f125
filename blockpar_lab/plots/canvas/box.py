"""Places on the page. A point in a figure stands for a CSS pixel on a screen."""

from typing import Any, NamedTuple

import numpy as np

MARGIN = 6
LINE = 1.35  # from one line of text to the next, in letter heights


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
