"""Small programs typed into a spreadsheet and saved as CSV."""

from importlib import resources


def csv_template() -> bytes:
    """A small model in the layout that `load` reads, to open in a spreadsheet and overwrite."""
    return resources.files("blockpar_lab.formats").joinpath("template.csv").read_bytes()
