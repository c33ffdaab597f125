"""What block-cg tells the studies, plots and dashboards about itself."""

from typing import ClassVar

from blockpar_lab.methods.describer import Describer, Values


class BlockCgDescriber(Describer):
    target = ("start",)
    any_solution: ClassVar[Values] = {"stopping": "optimality"}
    headline = ("line_search", "protocol")
    unremarkable = ("line search", "overlapped")
    views = ("structure", "omega", "eigenvalues", "spectrum")
    compared_first = ("naive", "overlapped")
