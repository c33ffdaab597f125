"""Menus and sliders, each with a label and a line of help."""

from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets


def labelled(label: str, help: str) -> dict[str, Any]:
    return {"description": label, "tooltip": help, "style": {"description_width": "initial"}}


def menu(label: str, help: str, options: Any, start: Any = None) -> widgets.Dropdown:
    """It starts at its first option, unless `start` names another."""
    layout = {"width": "auto", "max_width": "320px"}
    value = {} if start is None else {"value": start}
    return widgets.Dropdown(options=options, layout=layout, **value, **labelled(label, help))


def slider(
    label: str, help: str, values: Iterable[float], start: float, width: int = 290
) -> widgets.SelectionSlider:
    return widgets.SelectionSlider(
        options=numbered(values),
        value=start,
        layout={"width": f"{width}px"},
        **labelled(label, help),
    )


def numbered(values: Iterable[float]) -> tuple[tuple[str, float], ...]:
    return tuple((f"{value:g}", value) for value in values)
