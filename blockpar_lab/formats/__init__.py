"""Read problems from MPS and QPS files. docs/formats.md lists the conventions."""

from blockpar_lab.formats.errors import FormatError
from blockpar_lab.formats.loading import load

__all__ = ["FormatError", "load"]
