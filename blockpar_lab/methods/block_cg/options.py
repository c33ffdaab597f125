"""The options of block-cg. Every departure from the paper is one of them."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from blockpar_lab._validate import positive_number, true_or_false, whole_number
from blockpar_lab.methods.api import Option, choice, switch
from blockpar_lab.methods.common.options import BLOCKS, PARTITION, SCALING, relaxation

SPLITTINGS = ("block", "shifted", "regularised", "jacobi")
STALENESS = 3


OPTIONS = (
    BLOCKS,
    Option(
        "workers", "nodes that share the blocks, beside the master", int, None, None, whole_number
    ),
    Option("omega", "the relaxation parameter ω", float, 1.0, 1.0, relaxation),
    Option("tol", "tolerance of the stopping rule", float, 1e-8, 1e-7, positive_number),
    Option("max_iterations", "most major iterations", int, 10_000, 10_000, whole_number),
    PARTITION,
    choice(
        "splitting",
        "G is M_ℓ/ω (block), M_ℓ + I/ω (shifted), (M_ℓ + I)/ω (regularised) or diag(M)/ω (jacobi)",
        SPLITTINGS,
        default="block",
        published="block",
    ),
    choice(
        "inner",
        "solve a block to a share of its residual (adaptive), by rule (5.2) (decreasing), "
        "or to tol (fixed)",
        ("adaptive", "decreasing", "fixed"),
        default="adaptive",
        published="decreasing",
    ),
    choice(
        "stopping",
        "the problem's optimality check, or the paper's rule |r| ≤ tol·‖b‖∞",
        ("optimality", "paper"),
        default="optimality",
        published="paper",
    ),
    choice(
        "protocol",
        "who computes what, and who waits",
        ("overlapped", "naive", "asynchronous", "serial"),
        default="overlapped",
        published="overlapped",
    ),
    Option(
        "staleness",
        f"rounds that an asynchronous worker may be ahead of the slowest (default {STALENESS})",
        int,
        None,
        None,
        partial(whole_number, least=0),
    ),
    switch("line_search", "go to the lowest point along the blocks' joint step"),
    Option(
        "accelerate",
        "let the line search use earlier steps too; by default wherever it can",
        bool,
        None,
        False,
        true_or_false,
    ),
    switch("guard", "keep singular blocks solvable with a tiny shift"),
    switch("sparse_messages", "send a worker only the columns that it touches"),
    SCALING,
)


@dataclass(frozen=True)
class Settings:
    """The options as the nodes get them."""

    omega: float
    tol: float
    max_iterations: int
    splitting: str
    inner: str
    stopping: str
    protocol: str
    staleness: int | None
    line_search: bool
    accelerate: bool
    guard: bool
    sparse_messages: bool

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Settings":
        """Settle the options that depend on others. One that cannot apply is an error."""
        own = {field.name: options[field.name] for field in fields(cls)}
        asynchronous = own["protocol"] == "asynchronous"
        can_accelerate = own["line_search"] and not asynchronous
        if own["accelerate"] is None:
            own["accelerate"] = can_accelerate
        elif own["accelerate"] and not can_accelerate:
            raise ValueError(
                "accelerate needs line_search=True and a protocol that is not asynchronous, as it "
                "searches over all blocks at once."
            )
        if own["staleness"] is None:
            own["staleness"] = STALENESS if asynchronous else None
        elif not asynchronous:
            raise ValueError('staleness applies only with protocol="asynchronous".')
        return cls(**own)
