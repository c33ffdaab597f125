"""What all the nodes of a run had done by a given time."""

from collections.abc import Iterable

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.runtime.trace import Trace


def work_until(trace: Trace, times: Vector) -> Vector:
    """Return the flops of the phases that had ended by each of the `times`."""
    return _total_until(trace, ((span.end, span.flops) for span in trace.phases), times)


def bytes_until(trace: Trace, times: Vector) -> Vector:
    """Return the bytes of the messages that had been sent by each of the `times`."""
    sends = ((span.end, span.nbytes) for span in trace.spans if span.kind == "send")
    return _total_until(trace, sends, times)


def _total_until(trace: Trace, amounts: Iterable[tuple[float, float]], times: Vector) -> Vector:
    """The total is NaN beyond the end of a trace that is full."""
    table = np.array([(0.0, 0.0), *sorted(amounts)])
    totals = table[:, 1].cumsum()[np.searchsorted(table[:, 0], times, side="right") - 1]
    return np.where(times > trace.whole_until, np.nan, totals) if trace.dropped else totals
