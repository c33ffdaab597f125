"""What the pictures of several lessons share."""

from typing import Any

from blockpar_lab.plots.canvas.picture import LabFigure
from blockpar_lab.plots.canvas.sketch import Curves, draw_curves, sketch


def curves_picture(
    title: str, alt: str, runs: Curves, theory: Curves, height: int = 380, **settings: Any
) -> LabFigure:
    """Draw the curves of runs and of theory in one panel. `settings` go to `Axes.set`."""
    with sketch(title, alt, height=height) as (figure, (axes,)):
        draw_curves(axes, runs, theory, **settings)
    return figure
