"""Options that mean the same in several methods."""

from typing import Any

from blockpar_lab._validate import positive_number, whole_number
from blockpar_lab.methods.api import Option, switch
from blockpar_lab.partition import PARTITIONS

BLOCKS = Option("blocks", "pieces that the rows are cut into", int, None, None, whole_number)
PARTITION = Option(
    "partition",
    "follow the problem's own blocks, cut equal ranges of rows, or search for blocks",
    str,
    "natural",
    "natural",
    lambda name, value: value,  # checked with the problem, as it may be a label for each row
    PARTITIONS,
)
SCALING = switch("scaling", "bring parts of a QP or LP that differ greatly to one size")


def relaxation(name: str, value: Any) -> float:
    omega = positive_number("omega (ω)", value)
    if not 1e-8 <= omega <= 1e8:
        raise ValueError(f"omega (ω) must lie between 1e-8 and 1e8; got {value!r}. Try 1.")
    return omega
