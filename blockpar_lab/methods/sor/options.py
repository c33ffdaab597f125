"""The options of sor. Every departure from the paper is one of them."""

import math
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from blockpar_lab._validate import one_of, positive_number, true_or_false, whole_number
from blockpar_lab.methods.api import Option, choice, switch
from blockpar_lab.methods.common.options import BLOCKS, PARTITION, SCALING, relaxation

ORDERS = ("forward", "backward", "symmetric", "jacobi")
OMEGA_RULES = ("adaptive", "common", "per-block")
ASYNCHRONOUS_SWEEPS = 3
MU = 0.1


def _omegas(name: str, value: Any) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple) or np.ndim(value) == 1:
        return tuple(relaxation(name, omega) for omega in value)
    return relaxation(name, value)


def _share(name: str, value: Any) -> float:
    if positive_number(name, value) >= 1:
        raise ValueError(f"{name} must lie between 0 and 1; got {value!r}.")
    return float(value)


OPTIONS = (
    BLOCKS,
    Option("workers", "nodes that share the blocks", int, None, None, whole_number),
    Option("omega", "the relaxation parameter ω, else omega_rule's", float, None, None, _omegas),
    Option("tol", "tolerance of the optimality check", float, 1e-8, 1e-8, positive_number),
    Option("max_iterations", "most major iterations", int, 50_000, 50_000, whole_number),
    PARTITION,
    Option(
        "omega_rule",
        "without omega: tune it during the run, or stay below bound (15) (common) or (17) "
        "(per-block)",
        str,
        "adaptive",
        "common",
        partial(one_of, choices=OMEGA_RULES),
        OMEGA_RULES,
        instead_of="omega",
    ),
    choice("order", "of the rows in a sweep", ORDERS, default="symmetric", published="forward"),
    choice(
        "protocol",
        "whether nodes wait for their neighbours after each sweep",
        ("synchronous", "asynchronous"),
        default="synchronous",
        published="synchronous",
    ),
    Option(
        "sweeps",
        f"of a block in each iteration (default 1; asynchronous: at least {ASYNCHRONOUS_SWEEPS})",
        int,
        None,
        None,
        whole_number,
    ),
    switch("line_search", "go to the lowest point along the blocks' joint step"),
    Option(
        "accelerate",
        "start each sweep ahead, along the last step; by default wherever it can",
        bool,
        None,
        False,
        true_or_false,
    ),
    switch("damping", "hold back the rows that couple blocks, as far as they prove to need it"),
    SCALING,
    Option(
        "epsilon", "LP: the first ε (default: from the data)", float, None, None, positive_number
    ),
    Option("mu", f"LP: the factor by which ε falls (default {MU})", float, None, None, _share),
    Option("nu", "LP: the factor for residual (24) (default μ)", float, None, None, _share),
    Option(
        "predict",
        "LP: start each ε from the line through the last two; on by default",
        bool,
        None,
        False,
        true_or_false,
    ),
)


@dataclass(frozen=True)
class Settings:
    """The options as the nodes get them."""

    tol: float
    max_iterations: int
    omega_rule: str | None  # None if ω was given
    order: str
    protocol: str
    sweeps: int
    line_search: bool
    accelerate: bool
    damping: bool

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Settings":
        """Settle the options that depend on others. One that cannot apply is an error."""
        own = {field.name: options[field.name] for field in fields(cls)}
        asynchronous = own["protocol"] == "asynchronous"
        even_handed = own["order"] in ("symmetric", "jacobi")
        can_accelerate = own["line_search"] and even_handed and not asynchronous
        if own["accelerate"] is None:
            own["accelerate"] = can_accelerate
        elif own["accelerate"] and not can_accelerate:
            raise ValueError(
                "accelerate needs line_search=True, the synchronous protocol, and the symmetric "
                "or jacobi order: a sweep that favours one direction makes it unstable."
            )
        own["sweeps"] = own["sweeps"] or (ASYNCHRONOUS_SWEEPS if asynchronous else 1)
        return cls(**own)


@dataclass(frozen=True)
class Schedule:
    """Theorem 4.2: ε falls by the factor μ, each time that the residual (24) has fallen by ν."""

    epsilon: float | None
    mu: float
    nu: float
    predict: bool

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Schedule":
        mu = options["mu"] or MU
        nu = options["nu"] or mu
        if nu >= math.sqrt(mu):
            raise ValueError(
                f"nu (ν) must be below √μ = {math.sqrt(mu):.3g}, or ε falls faster than the "
                f"error does; got {nu:g}."
            )
        return cls(options["epsilon"], mu, nu, options["predict"] is not False)
