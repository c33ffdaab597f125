"""A view in the page."""

import io
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.image import imsave
from traitlets import Unicode

from blockpar_lab.plots.canvas.view import View
from blockpar_lab.widgets.core.inputs import scaled


def text_html(text: str, role: str = "status") -> str:
    """Users' names can appear in any message, so it is escaped and kept from MathJax."""
    return f'<span role="{role}" class="tex2jax_ignore mathjax_ignore">{escape(text)}</span>'


def _blank(width: int, height: int) -> bytes:
    buffer = io.BytesIO()
    imsave(buffer, np.full((height, width, 3), 255, dtype=np.uint8), format="png")
    return buffer.getvalue()


class DescribedImage(widgets.Image):
    # The browser reads this whenever there is a tooltip, and fails if it is missing.
    description = Unicode("").tag(sync=True)


class Picture(widgets.Box):
    """An image, as figures in Output widgets flicker and get lost from threads."""

    def __init__(
        self, view: type[View], name: str, width: int, height: int, em: float | None = None
    ) -> None:
        self.view: Any = view(width, height, em)
        # It takes up its room from the start, so that the page does not jump.
        self.image = DescribedImage(width=width, height=height, value=_blank(width, height))
        self.current = False  # whether it shows the present settings
        self._note = widgets.HTML().add_class("blockpar-note")
        self._png = b""
        layout = {"width": scaled(width), "max_width": "100%"}
        super().__init__([self.image, self._note], layout=layout)
        self.add_class("blockpar-picture").add_class(f"blockpar-{name}")

    def prepare(self, *arguments: Any, **keywords: Any) -> None:
        self.view.update(*arguments, **keywords)
        self._png = self.view.png()

    def reveal(self, note: str = "") -> None:
        with self.image.hold_sync():
            self.image.value = self._png
            self.image.tooltip = self.view.alt_text  # an Image has no alt; this is read instead
        self.remove_class("blockpar-stale")
        self.current = True
        self.note(note)

    def fade(self, note: str = "") -> None:
        """What it shows belongs to other settings."""
        self.add_class("blockpar-stale")
        self.current = False
        self.note(note)

    def clear(self, note: str) -> None:
        """There is nothing to show for these settings."""
        self.image.value = _blank(int(self.image.width), int(self.image.height))
        self.image.tooltip = note
        self.fade(note)

    def explain(self, why: str) -> None:
        """There will be no picture for these settings, and the reason stands in its place."""
        self.clear(why)
        self._note.remove_class("blockpar-note").add_class("blockpar-why")

    def note(self, text: str) -> None:
        self._note.remove_class("blockpar-why").add_class("blockpar-note")
        self._note.value = text_html(text) if text else ""
