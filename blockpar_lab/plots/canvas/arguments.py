"""Checks on what the plot functions are given."""

from typing import Any

_SOURCES = {
    "Run": "Make one with solve(problem).",
    "Trace": "Pass run.trace, where run = solve(problem).",
    "Structure": "Make one with block_structure(problem, blocks).",
    "Advice": "Make one with advise(problem).",
    "BlockResiduals": "Make them with block_residuals(problem, method).",
    "Modes": "Make them with Spectrum(problem, method).modes(omega).",
    "Race": "Make one with method_race(problem).",
    "DataLayout": 'Make one with data_layout(problem, "cellular", blocks).',
    "OmegaSweep": "Make one with omega_sweep(problem, blocks).",
    "SpeedupStudy": "Make one with speedup_study(problem).",
}


def require(kind: type, value: Any, picture: str) -> None:
    """Raise a `ValueError`, which says where to get one, unless `value` is of this kind."""
    if not isinstance(value, kind):
        raise ValueError(
            f"The {picture} plot needs an object of type {kind.__name__}; "
            f"got {type(value).__name__}. {_SOURCES[kind.__name__]}"
        )


def require_some(kind: type, values: tuple[Any, ...], picture: str) -> None:
    """Do the same for each of `values`, of which there must be at least one."""
    name = kind.__name__
    if not values:
        raise ValueError(f"The {picture} plot needs at least one {name}. {_SOURCES[name]}")
    for value in values:
        if type(value) in (list, tuple):
            raise ValueError(
                f"The {picture} plot takes each {name} as an argument of its own; got a "
                f"{type(value).__name__}. Unpack it with a star: plot_{picture}(*items)."
            )
        require(kind, value, picture)
