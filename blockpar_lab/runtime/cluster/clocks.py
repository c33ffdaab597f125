"""Aligning the clocks of two processes, by Cristian's method."""

from collections.abc import Callable

PINGS = 8


def offset_of(ask: Callable[[], float], local_clock: Callable[[], float]) -> float:
    """Measure how far another clock is ahead of `local_clock`. `ask` fetches a reading of it.

    Each reading was taken between the question and the answer, which bounds the offset on both
    sides. If those bounds allow 0, the clocks are taken to agree, as on one computer they do.

    >>> ticks = iter(range(100))
    >>> offset_of(lambda: next(ticks) + 60, lambda: next(ticks))
    60.0
    """
    least, most = -float("inf"), float("inf")
    for _ in range(PINGS):
        asked, reading, answered = local_clock(), ask(), local_clock()
        least, most = max(least, reading - answered), min(most, reading - asked)
    return 0.0 if least <= 0 <= most else (least + most) / 2
