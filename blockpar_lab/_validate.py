"""Checks on single arguments, with messages that name the cause."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive (greater than 0); got {value!r}.")
    return float(value)


def non_negative_number(name: str, value: Any) -> float:
    if finite_number(name, value) < 0:
        raise ValueError(f"{name} must not be negative; got {value!r}.")
    return float(value)


def fraction(name: str, value: Any, zero: bool = False) -> float:
    """A number between 0 and 1. `zero` allows 0 itself."""
    if (non_negative_number if zero else positive_number)(name, value) >= 1:
        raise ValueError(
            f"{name} must {'be below 1' if zero else 'lie between 0 and 1'}; got {value!r}."
        )
    return float(value)


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def one_of(what: str, value: Any, choices: Iterable[str]) -> str:
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(str(value), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(known)}.")
