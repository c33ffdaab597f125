"""The drawing machinery. What nearly every view needs can be imported from here."""

from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.box import MARGIN, Box
from blockpar_lab.plots.canvas.legend import Key
from blockpar_lab.plots.canvas.page import Page, Size, Title, page_keywords
from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.shapes import rectangles
from blockpar_lab.plots.canvas.view import View

__all__ = [
    "MARGIN",
    "Box",
    "Key",
    "LabFigure",
    "Page",
    "Size",
    "Title",
    "View",
    "page_keywords",
    "rectangles",
    "require",
]
