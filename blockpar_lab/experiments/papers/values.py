"""Arithmetic, tests and formatting for measured values, in which None stands for a failed run."""

from collections.abc import Callable, Iterable, Mapping
from statistics import mean

Curve = dict[float, float | None]
Values = Mapping[str, float | None]  # by the name of a claim's case


def quotient(numerator: float | None, denominator: float | None) -> float | None:
    """Divide two values. The result is None if either is missing or zero."""
    return numerator / denominator if numerator and denominator else None


def average(values: Iterable[float | None], kind: Callable[..., float] = mean) -> float | None:
    """Combine the values with `kind`, such as a mean or a median. It is None if any run failed."""
    every = list(values)
    return None if None in every else kind(every)


def greatest(values: Iterable[float | None]) -> float | None:
    """Return the greatest value among the runs that succeeded."""
    return max((value for value in values if value is not None), default=None)


def lowest_at(curve: Curve) -> float | None:
    """Return the x at which a curve is lowest, among the runs that succeeded."""
    known = {x: height for x, height in curve.items() if height is not None}
    return min(known, key=known.__getitem__, default=None)


def above(values: Values, threshold: float) -> dict[str, bool]:
    """Say in which cases the value exceeds the threshold. A failed run never supports a claim."""
    return {name: value is not None and value > threshold for name, value in values.items()}


def below(values: Values, threshold: float) -> dict[str, bool]:
    """Say in which cases the value is less than the threshold."""
    return {name: value is not None and value < threshold for name, value in values.items()}


def at_most(values: Values, threshold: float) -> dict[str, bool]:
    """Say in which cases the value does not exceed the threshold."""
    return {name: value is not None and value <= threshold for name, value in values.items()}


def rounded(value: float | None, digits: int = 3) -> float | None:
    """Round to a number of significant digits.

    >>> rounded(1439.32), rounded(1.234e-8, 2), rounded(None)
    (1440.0, 1.2e-08, None)
    """
    return None if value is None else float(f"{value:.{digits}g}")


def shown(value: float | None) -> str:
    """Write a value with enough digits for any published number."""
    if value is None:
        return "failed"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def text(value: float | None, form: str = ".2f") -> str:
    """Write a value in the given format, by default with two decimals."""
    return "failed" if value is None else format(value, form)


def listed(values: Iterable[float | None], form: str = ".2f") -> str:
    """Write all of the values, with commas between them."""
    return ", ".join(text(value, form) for value in values)


def spread(values: Iterable[float | None], form: str = ".2f", absent: str = "failed") -> str:
    """Write the least and the greatest of the values, and how many are missing.

    >>> spread([2, 1]), spread([1, 1.001]), spread([1, None]), spread([None])
    ('1.00 to 2.00', '1.00', '1.00 (1 failed)', 'failed')
    """
    every = list(values)
    known = [value for value in every if value is not None]
    if not known:
        return absent
    ends = dict.fromkeys(format(end, form) for end in (min(known), max(known)))
    missing = len(every) - len(known)
    return " to ".join(ends) + (f" ({missing} {absent})" if missing else "")
