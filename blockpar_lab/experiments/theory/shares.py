"""What each node of a run of liu-storey was given, and how many evaluations that took."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._types import Indices
from blockpar_lab.methods import Run
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.methods.liu_storey.shares import share_out

RULE_NAMES = {
    "lsa": "LSA",
    "lsh": "LSH",
    "fletcher-reeves": "Fletcher–Reeves",
    "polak-ribiere": "Polak–Ribière",
}
GRADIENT_NAMES = {"differences": "finite differences", "given": "the exact gradient"}


class WorkShares(NamedTuple):
    variant: str
    what: str  # is shared out: "rows" of H, "entries" of the gradient, or "nothing"
    owners: Indices  # the node of each row or entry
    function: str  # "f" or "grad", whichever does the work
    calls: Indices  # of that function, on each node

    @property
    def imbalance(self) -> float:
        """The busiest node's calls ÷ the mean. No speedup can exceed nodes ÷ this."""
        return float(self.calls.max() / self.calls.mean()) if self.calls.any() else 1.0


def variant_name(options: Mapping[str, Any]) -> str:
    """For the options of a run.

    >>> variant_name({"rule": "lsh", "rows": "paired"}), variant_name({})
    ('LSH with paired rows', '')
    """
    rule = RULE_NAMES.get(options.get("rule", ""), "")
    return f"{rule} with {options['rows']} rows" if options.get("rows") else rule


def shares_nothing(options: Mapping[str, Any]) -> bool:
    """Whether a run with these options has only whole calls of the gradient to make."""
    return options.get("gradient") == "given" and options["rule"] != "lsh"


def work_shares(run: Run) -> WorkShares:
    """How the work of a run of liu-storey was shared out.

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
    options, owners = run.options, np.zeros(run.x.size, dtype=np.int64)
    cut = (options[name] for name in ("blocks", "workers", "rows", "grain"))
    for node, share in enumerate(share_out(owners.size, *cut)):
        owners[share.rows if options["rows"] else share.entries] = node
    what = "nothing" if shares_nothing(options) else "rows" if options["rows"] else "entries"
    given = options["gradient"] == "given"
    calls = np.array(run.details["gradient_evaluations" if given else "evaluations"])
    return WorkShares(variant_name(options), what, owners, "grad" if given else "f", calls)
