"""A Figure that needs no pyplot to be seen."""

from base64 import b64encode
from io import BytesIO
from threading import RLock
from typing import Any

from matplotlib.figure import Figure

# matplotlib shares fonts and caches between figures, so only one thread may draw at a time.
DRAWING = RLock()

POINTS_PER_INCH = 72  # one point in a figure stands for one CSS pixel on the page


class LabFigure(Figure):
    """A Figure that shows itself in a notebook, with `alt_text` for those who cannot see it."""

    alt_text = ""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with DRAWING:
            super().savefig(*args, **kwargs)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        file = BytesIO()
        self.savefig(file, format="png", dpi=2 * POINTS_PER_INCH)
        width, height = (round(inches * POINTS_PER_INCH) for inches in self.get_size_inches())
        data = {"image/png": b64encode(file.getvalue()).decode(), "text/plain": self.alt_text}
        return data, {"image/png": {"width": width, "height": height, "alt": self.alt_text}}
