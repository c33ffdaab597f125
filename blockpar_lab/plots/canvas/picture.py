"""A Figure that needs no pyplot to be seen."""

from base64 import b64encode
from contextlib import nullcontext
from io import BytesIO
from threading import RLock
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

# matplotlib shares fonts and caches between figures, so only one thread may draw at a time.
DRAWING = RLock()

POINTS_PER_INCH = 72  # one point in a figure stands for one CSS pixel on the page
# Text stays text, which can be searched and edited. Many publishers refuse PDF's Type 3 fonts.
REAL_TEXT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class LabFigure(Figure):
    """A Figure that shows itself in a notebook, with `alt_text` for those who cannot see it."""

    alt_text = ""
    real_text = False  # whether saved files hold letters, and not their outlines
    zoom = 1.0  # in a notebook, where the letters of a printed figure would be too small

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with DRAWING, rc_context(REAL_TEXT) if self.real_text else nullcontext():
            super().savefig(*args, **kwargs)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        file, pixels = BytesIO(), self.zoom * POINTS_PER_INCH
        self.savefig(file, format="png", dpi=2 * pixels)
        width, height = (round(inches * pixels) for inches in self.get_size_inches())
        data = {"image/png": b64encode(file.getvalue()).decode(), "text/plain": self.alt_text}
        return data, {"image/png": {"width": width, "height": height, "alt": self.alt_text}}
