"""Options that mean the same in several methods."""

from typing import Any

from blockpar_lab._validate import positive_number, whole_number
from blockpar_lab.methods.options import Option, checked_later, option
from blockpar_lab.partition import PARTITIONS

BLOCKS = Option("blocks", "pieces that the rows are cut into", int, None, None, whole_number)
STOPPING_RULES = ("optimality", "paper")
NATURAL = "the natural count, or what the cluster holds"


def workers(help: str = "nodes that share the blocks") -> Any:
    return option(None, help, usual="one for each block")


def partition() -> Any:
    help = "follow the problem's blocks, cut equal ranges, search for blocks, or give the labels"
    return option("natural", help, PARTITIONS, check=checked_later, data=True)


def stopping(paper_rule: str) -> Any:
    help = f"the problem's optimality check, or the paper's rule {paper_rule}"
    return option("optimality", help, STOPPING_RULES, published="paper")


def acceleration(help: str) -> Any:
    return option(None, help, published=False, usual="on where it can be")


def relaxation(name: str, value: Any) -> float:
    omega = positive_number("omega (ω)", value)
    if not 1e-8 <= omega <= 1e8:
        raise ValueError(f"omega (ω) must lie between 1e-8 and 1e8; got {value!r}. Try 1.")
    return omega
