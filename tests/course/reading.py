"""A lesson as its reader meets it."""

from types import SimpleNamespace

from blockpar_lab.course.sources import FOLDER, read_cells


def variables(number):
    """What a lesson's cells define, without its exercises, big widgets and real engines."""
    (source,) = FOLDER.glob(f"{number:02}-*.md")
    names = {}
    for cell in read_cells(source):
        skipped = cell.role or any(
            word in cell.text for word in ("Widget(", "Cluster(", "measured")
        )
        if cell.kind == "code" and not skipped:
            exec(cell.text, names)
    return SimpleNamespace(**names)


def seen(widget, **values):
    """What a lesson's widget says once its controls have these values."""
    for name, value in values.items():
        widget.controls[name].value = value
    assert widget.wait(60)
    return widget.image.tooltip
