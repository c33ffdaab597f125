"""What reproducing a paper yields: tables, figures, and a verdict on each claim."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from blockpar_lab._summary import count
from blockpar_lab.runtime import Trace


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
    """Curves on logarithmic axes. A height of None is a failure to converge."""

    title: str
    note: str
    x_label: str
    y_label: str
    curves: Mapping[str, Mapping[float, float | None]]
    published: Mapping[str, Mapping[float, float]] = {}  # points for the curves of the same name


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


@dataclass(frozen=True, repr=False)
class Reproduction:
    title: str
    method: str  # how our figures were obtained
    tables: list[Table]
    figures: list[Figure]
    claims: list[Claim]

    def __repr__(self) -> str:
        return f"<Reproduction: {', '.join(claim.verdict for claim in self.claims)}>"


def shown(value: float | None) -> str:
    """Enough digits for any published figure."""
    if value is None:
        return "failed"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def listed(values: Iterable[float | None]) -> str:
    return ", ".join("failed" if value is None else f"{value:.2f}" for value in values)
