"""What the pictures of the problems with a story share."""

from typing import Any

import numpy as np

from blockpar_lab._summary import count
from blockpar_lab._types import Mask, Vector
from blockpar_lab._words import number
from blockpar_lab.methods import METHODS, Run, Status
from blockpar_lab.plots.canvas.arguments import require
from blockpar_lab.plots.canvas.lettering import fit, text_style
from blockpar_lab.plots.canvas.picture import POINTS_PER_INCH, LabFigure
from blockpar_lab.plots.canvas.style import ALERT, INK, MUTED
from blockpar_lab.plots.canvas.view import SLIDE
from blockpar_lab.problems import Problem

WIDTH, HEIGHT = SLIDE
EDGE = 14
LEAST_PRICE = 1e-4  # well above the solver's error
UNFINISHED = "This is the last iterate, which may break the constraints."


def require_run_of(kind: type[Problem], maker: str, problem: Any, run: Any, picture: str) -> None:
    if not isinstance(problem, kind):
        raise ValueError(
            f"The {picture} plot needs a problem made by {maker}(); got {type(problem).__name__}."
        )
    require_own_run(problem, run, picture)


def require_own_run(problem: Problem, run: Any, picture: str) -> None:
    require(Run, run, picture)
    # A run does not keep its problem, but another problem would put another cost on its x.
    fits = run.x.size == problem.variables and problem.constraints in (0, run.multipliers.size)
    fits = fits and (run.method not in METHODS or isinstance(problem, METHODS[run.method].kinds))
    if not (fits and np.isclose(problem.objective(run.x), run.objective, rtol=1e-12, atol=0)):
        raise ValueError("This run solved another problem. Make one with solve(problem).")


def priced(prices: Vector) -> Mask:
    return prices >= LEAST_PRICE


def money(price: float) -> str:
    return f"{price:.2f}" if 0.01 <= price < 100 else number(price)


def page(
    run: Run, finding: str, caption: str, details: str, unfinished: str = UNFINISHED
) -> LabFigure:
    """A titled, empty picture. Only a converged run has a finding to state."""
    figure = LabFigure((WIDTH / POINTS_PER_INCH, HEIGHT / POINTS_PER_INCH), facecolor="white")
    title, colour = finding, INK
    if run.status is not Status.CONVERGED:
        after = count(run.iterations, "iteration")
        title, colour = f"Not converged ({run.status} after {after}): not the solution", ALERT
        caption, details = unfinished, ""
    _line(figure, 26, title, 15, colour, bold=True)
    _line(figure, 46, caption, 11.5, MUTED)
    figure.alt_text = f"{title}. {caption} {details}".strip()
    return figure


def box(left: float, top: float, width: float, height: float) -> tuple[float, float, float, float]:
    """From points, measured from the top left, to shares of the figure."""
    return left / WIDTH, 1 - (top + height) / HEIGHT, width / WIDTH, height / HEIGHT


def _line(
    figure: LabFigure, top: float, text: str, size: float, colour: str, bold: bool = False
) -> None:
    text = fit(text, WIDTH - 2 * EDGE, size, bold)
    figure.text(EDGE / WIDTH, 1 - top / HEIGHT, text, **text_style(size, colour, bold))
