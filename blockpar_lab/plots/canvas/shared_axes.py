"""An axis that the caller shares between several axes, with `sharex` or `sharey`."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

Limits = tuple[float, float]


def joined(axes: Axes, draft: Axes, name: str) -> Limits | None:
    """Return limits that take in both the `draft` and what already lies on the shared axis `name`.

    Returns None if nothing does. Raises a ValueError if the two cannot lie on one axis.
    """
    siblings = getattr(axes, f"get_shared_{name}_axes")().get_siblings(axes)
    used = [_axis(other, name) for other in siblings if other is not axes and _is_used(other)]
    new = _axis(draft, name)
    for old in used:
        labels = {" ".join(axis.get_label_text().split()) for axis in (old, new)} - {""}
        # A label with brackets names a unit, and that of a time axis its clock too.
        other_unit = len(labels) > 1 and all("(" in label for label in labels)
        if other_unit or old.get_scale() != new.get_scale():
            theirs, ours = (
                f"{axis.get_label_text()!r} ({axis.get_scale()})" for axis in (old, new)
            )
            raise ValueError(
                f"ax shares its {name} axis with a plot of {theirs}, and this one needs {ours}. "
                f"Make the axes without share{name}."
            )
    if not used:
        return None
    ends = [*used[0].get_view_interval(), *new.get_view_interval()]
    return (max(ends), min(ends)) if new.get_inverted() else (min(ends), max(ends))


def widen(axes: Axes, name: str, limits: Limits) -> None:
    """Set the limits. If the plot's own ticks do not reach so far, matplotlib's take over."""
    axis = _axis(axes, name)
    if tuple(axis.get_view_interval()) != limits:
        axes.set(**{f"{name}scale": axis.get_scale(), f"{name}lim": limits})
        axis.set_minor_locator(NullLocator())
        for tick in axis.get_major_ticks():
            tick.label1.set_parse_math(True)


def _is_used(axes: Axes) -> bool:
    return axes.has_data() or bool(axes.artists)


def _axis(axes: Axes, name: str) -> Any:
    return getattr(axes, f"{name}axis")
