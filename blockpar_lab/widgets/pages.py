"""The dashboards of `blockpar app`, each on a page of its own."""

import os
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from blockpar_lab.widgets.lab import Lab
from blockpar_lab.widgets.your_problem import YourProblem


def page(dashboard: Callable[[], Lab | YourProblem]) -> widgets.Widget:
    """Under Voila it gets a link home, fills the screen, and reads settings from the address."""
    made: Any = dashboard()
    if "VOILA_REQUEST_URL" in os.environ:
        made.add_class("blockpar-page").header.on_own_page()
        if query := os.environ.get("QUERY_STRING"):
            made.open_link(query)
    return made
