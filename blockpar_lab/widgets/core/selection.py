"""What the controls of a dashboard stand for at one moment."""

from functools import cache
from typing import Any, NamedTuple

from blockpar_lab.methods import METHODS
from blockpar_lab.methods.multisplit import MULTISPLIT
from blockpar_lab.problems import Problem, example
from blockpar_lab.runtime import Machine
from blockpar_lab.widgets.core.multisplit_controls import TOL

MOST_STORED_ROWS = 300  # with more, a dense H on each of 64 nodes would keep the page busy

shared_example = cache(example)  # for controls, which ask for the same problem again and again

Pairs = tuple[tuple[str, Any], ...]  # a dictionary that can be a key


class Settings(NamedTuple):
    source: Problem | str  # a problem, or the name of an example
    method: str
    blocks: int
    omega: float
    machine: Machine | str  # this computer is measured only when a run asks for it
    as_published: bool
    first: int  # the first iteration in the timeline's window
    measure: str  # what the ω view shows
    baseline: str  # the method that the speedup view compares with; "" for the same one
    newton: Pairs = ()  # its own options, if it is the method
    overlap: int = 0  # multisplit's, as is the variant
    variant: Pairs = ()
    liu_storey: Pairs = ()  # its own options, if it is the method
    more: Pairs = ()  # any other options of the method
    page: Pairs = ()  # the controls that only this dashboard has

    def on_page(self, name: str) -> Any:
        return dict(self.page).get(name)

    @property
    def multisplit(self) -> bool:
        return self.method == MULTISPLIT.name

    @property
    def problem(self) -> Problem:
        return shared_example(self.source) if isinstance(self.source, str) else self.source

    @property
    def iterates(self) -> tuple[Any, ...]:
        """All that decides the iterates, on whichever machine."""
        own = self.newton, self.overlap, self.variant, self.liu_storey, self.more
        return self.source, self.method, self.blocks, self.omega, self.as_published, *own

    @property
    def nodes(self) -> int:
        if self.multisplit and self.blocks == 1:
            return 1
        return self.blocks + METHODS[self.method].master

    @property
    def options(self) -> dict[str, Any]:
        """What the controls tell `solve`, but for the blocks and the machine."""
        method, more = METHODS[self.method], dict(self.more)
        has_omega = method.has("omega") and not more.keys() & self.rivals_of_omega
        relaxation = {"omega": self.omega} if has_omega else {}
        own = dict(self.newton + self.liu_storey)
        own |= {"hessian": "implicit"} if self.spares_hessian else {}
        if self.multisplit:
            own = {"overlap": self.overlap, "tol": TOL} | dict(self.variant)
        return {"method": self.method, "as_published": self.as_published} | relaxation | own | more

    @property
    def rivals_of_omega(self) -> set[str]:
        """The options that cannot be given together with ω."""
        return {own.name for own in METHODS[self.method].options if own.instead_of == "omega"}

    @property
    def spares_hessian(self) -> bool:
        """Whether H is left unformed, though the algorithm would store it."""
        layout = dict(self.newton).get("layout", "matrix-free")
        stores = layout != "matrix-free" and (self.as_published or layout != "column")
        return stores and "hessian" not in dict(self.more) and self.problem.rows > MOST_STORED_ROWS
