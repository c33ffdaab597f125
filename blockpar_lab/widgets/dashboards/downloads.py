"""Figures and their data as one zip file."""

import csv
import io
import re
import zipfile
from collections.abc import Mapping, Sequence

from blockpar_lab.widgets.core.picture import Picture
from blockpar_lab.widgets.panels.quick import Panel, Table


def archive(panels: Sequence[Panel]) -> bytes:
    pictures = {panel.name: panel.picture for panel in panels}
    return zipped(pictures, {panel.name: panel.table() for panel in panels})


def zipped(pictures: Mapping[str, Picture], tables: Mapping[str, Table]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as files:
        for name, picture in pictures.items():
            files.writestr(f"{name}.png", picture.image.value)
            files.writestr(f"{name}.svg", picture.view.svg())
        for name, table in tables.items():
            files.writestr(f"{name}.csv", _csv(table))
    return buffer.getvalue()


def file_name(name: str, ending: str) -> str:
    """Only the letters and digits of a problem's name, which may hold anything."""
    return "-".join(["blockpar", *re.findall(r"[A-Za-z0-9]+", name[:100])[:5]]) + ending


def _csv(table: Table) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in table)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel guesses another encoding


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell
