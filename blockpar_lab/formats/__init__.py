"""Read problems from files. docs/formats.md lists the formats and their conventions."""

from blockpar_lab.formats.errors import FormatError
from blockpar_lab.formats.limits import MAX_BYTES
from blockpar_lab.formats.loaded import Loaded
from blockpar_lab.formats.loading import load, read_model
from blockpar_lab.formats.sheet import csv_template

__all__ = ["MAX_BYTES", "FormatError", "Loaded", "csv_template", "load", "read_model"]
