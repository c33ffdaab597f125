"""What reproducing a paper yields: tables, figures, and a verdict on each claim."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from blockpar_lab._summary import count
from blockpar_lab.runtime import Trace

Progress = Callable[[int, int], object]  # is told how much is done, and of how much


class Pair(NamedTuple):
    """One figure twice. Ours is None if a run behind it did not converge."""

    published: float | None
    ours: float | None

    def within(self, share: float) -> bool:
        if self.published is None or self.ours is None:
            return False
        return abs(self.ours - self.published) <= share * self.published


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str | Pair, ...]]
    note: str = ""


class Chart(NamedTuple):
    """Curves on a logarithmic scale of heights. A height of None is a failure to converge."""

    title: str
    note: str
    x_label: str
    y_label: str
    curves: Mapping[str, Mapping[float, float | None]]
    published: Mapping[str, Mapping[float, float]] = {}  # points for the curves of the same name
    bounds: Mapping[str, Mapping[float, float]] = {}  # dashed, likewise; other names are for all
    marks: Mapping[str, float] = {}  # vertical lines, at most three
    x_scale: str = "log"  # or "linear"
    bound_name: str = "bound"


class Timeline(NamedTuple):
    title: str
    trace: Trace
    seconds: float


class Figure(NamedTuple):
    title: str
    panels: list[Chart | Timeline]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, tested in several cases."""

    statement: str
    cases: Mapping[str, bool]  # whether it holds in each
    evidence: str

    @property
    def verdict(self) -> str:
        if all(self.cases.values()):
            return "reproduced"
        return "partly" if any(self.cases.values()) else "not reproduced"

    @property
    def reasons(self) -> str:
        misses = [case for case, holds in self.cases.items() if not holds]
        tally = f"Holds in {len(self.cases) - len(misses)} of {count(len(self.cases), 'case')}"
        exceptions = f"; not in: {'; '.join(misses)}" if self.verdict == "partly" else ""
        return f"{tally}{exceptions}. {self.evidence}".strip()


class Findings(NamedTuple):
    """What one study adds to a reproduction."""

    claims: Sequence[Claim]
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()


@dataclass(frozen=True, repr=False)
class Reproduction:
    title: str
    method: str  # how our figures were obtained
    tables: list[Table]
    figures: list[Figure]
    claims: list[Claim]

    @classmethod
    def of(cls, title: str, method: str, found: Sequence[Findings]) -> "Reproduction":
        return cls(
            title,
            method,
            [table for part in found for table in part.tables],
            [figure for part in found for figure in part.figures],
            [claim for part in found for claim in part.claims],
        )

    def __repr__(self) -> str:
        return f"<Reproduction: {', '.join(claim.verdict for claim in self.claims)}>"


def shown(value: float | None) -> str:
    """Enough digits for any published figure."""
    if value is None:
        return "failed"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def rounded(value: float | None, digits: int = 3) -> float | None:
    """To significant digits.

    >>> rounded(1439.32), rounded(1.234e-8, 2), rounded(None)
    (1440.0, 1.2e-08, None)
    """
    return None if value is None else float(f"{value:.{digits}g}")


def listed(values: Iterable[float | None]) -> str:
    return ", ".join("failed" if value is None else f"{value:.2f}" for value in values)


def spread(values: Iterable[float | None], form: str = ".2f", absent: str = "failed") -> str:
    """The least and the greatest, and how many are missing.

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


def quotient(above: float | None, below: float | None) -> float | None:
    return above / below if above and below else None


def above(values: Mapping[str, float | None], limit: float) -> dict[str, bool]:
    """The cases of a claim. A failed run never supports one."""
    return {name: value is not None and value > limit for name, value in values.items()}


def at_most(values: Mapping[str, float | None], limit: float) -> dict[str, bool]:
    return {name: value is not None and value <= limit for name, value in values.items()}


def figure(value: float | None) -> str:
    return "failed" if value is None else f"{value:.2f}"
