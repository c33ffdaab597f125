"""Which clock a function's simulated run is timed on. Work without flops is never free."""

from collections import defaultdict
from collections.abc import Sequence

from blockpar_lab._words import listed
from blockpar_lab.methods.custom.program import UNMARKED
from blockpar_lab.runtime import Span

# Between its phases a node always runs a little Python. That is taken for work only if, in every
# other iteration, it lasts this many CPU seconds, and in all takes twice as long as the phases.
NOTICEABLE = 1e-3


def undeclared_work(spans: Sequence[Span], iterations: int) -> str:
    """Say which work has no flops, or return "" if the modelled clock accounts for the run."""
    flops: dict[str, float] = defaultdict(float)
    marked, unmarked = 0.0, []
    for span in (span for span in spans if span.kind == "work"):
        if span.name != UNMARKED:
            flops[span.name] += span.flops
            marked += span.cpu
        elif span.cpu > NOTICEABLE:
            unmarked.append(span.cpu)
    if not any(flops.values()):
        return "no flops were declared"
    if idle := [repr(name) for name, total in flops.items() if not total]:
        return f"no flops were declared in {listed(idle)}"
    nodes = len({span.node for span in spans})  # each may take long to set itself up
    if len(unmarked) > nodes + iterations / 2 and sum(unmarked) > 2 * marked:
        return "most of the work lies outside the phases"
    return ""
