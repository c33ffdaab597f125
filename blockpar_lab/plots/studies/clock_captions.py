"""How a time axis of a study names its clock."""

LONGEST = 32  # letters of a clock's name that an axis has room for


def time_label(unit: str, clock_label: str) -> tuple[str, str]:
    """Return the label of the axis, and a sentence for what does not fit there.

    >>> time_label("ms", "modelled on CM-5")
    ('time (ms), modelled on CM-5', '')
    >>> time_label("s", "projected on a core for each node")
    ('time (s), projected', 'Times are projected on a core for each node.')
    """
    if len(clock_label) <= LONGEST:
        return f"time ({unit}), {clock_label}".rstrip(", "), ""
    return f"time ({unit}), {clock_label.split()[0]}", f"Times are {clock_label}."
