"""What each node of a run of liu-storey was given, and how many evaluations that took."""

from typing import NamedTuple

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.experiments.records import Record, from_columns
from blockpar_lab.methods import Run
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.methods.liu_storey.describe import owners_of, shares_nothing, variant_name


class WorkShares(NamedTuple):
    """How the work of a run of liu-storey was shared out.

    variant   the rule and its rows, in words
    what      is shared out: "rows" of H, "entries" of the gradient, or "nothing"
    owners    the node of each row or entry
    function  "f" or "grad", whichever does the work
    calls     of that function, on each node
    """

    variant: str
    what: str
    owners: Indices
    function: str
    calls: Indices

    @property
    def imbalance(self) -> float:
        """The busiest node's calls ÷ the mean. No speedup can exceed nodes ÷ this."""
        return float(self.calls.max() / self.calls.mean()) if self.calls.any() else 1.0

    @property
    def records(self) -> list[Record]:
        """A flat dict for each node."""
        return from_columns(node=range(self.calls.size), function=self.function, calls=self.calls)


def work_shares(run: Run) -> WorkShares:
    """Return the `WorkShares` of a `run` of liu-storey. Raises a ValueError for another method.

    >>> import blockpar_lab as bl
    >>> run = bl.solve(bl.example("wood", size=4), blocks=2, rule="lsh", gradient="differences")
    >>> work_shares(run).owners.tolist()
    [0, 1, 1, 0]
    """
    if run.method != LIU_STOREY.name:
        raise ValueError(
            f"Only a run of liu-storey shares out evaluations, and this is one of {run.method}. "
            "See block_structure or data_layout."
        )
    options, owners = run.options, owners_of(run)
    what = "nothing" if shares_nothing(options) else "rows" if options["rows"] else "entries"
    given = options["gradient"] == "given"
    calls = np.array(run.details["gradient_evaluations" if given else "evaluations"])
    return WorkShares(variant_name(options), what, owners, "grad" if given else "f", calls)
