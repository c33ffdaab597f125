"""The dashboards of `blockpar app`, each on a page of its own."""

import os
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from blockpar_lab.methods.custom.files import methods_of_the_server
from blockpar_lab.widgets.dashboards.lab import Lab


def page(dashboard: Callable[[], Any]) -> widgets.Widget:
    """Return a dashboard as a page of its own.

    dashboard  a function without arguments that makes it, such as `Explorer`

    Under Voila it gets a link home, fills the screen, and reads its settings from the address.
    It offers the methods of the files that were named to `blockpar app --methods`.
    """
    served = methods_of_the_server()
    made = dashboard()
    if "VOILA_REQUEST_URL" in os.environ:
        made.add_class("blockpar-page").header.on_own_page()
        if query := os.environ.get("QUERY_STRING"):
            made.open_link(query)
        elif served and isinstance(made, Lab):
            made._turn_to(served[0])
        if isinstance(made, Lab):
            made._let_page_load()
    return made
