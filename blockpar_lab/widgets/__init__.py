"""Controls wired to experiments and plots, for notebooks and dashboards."""

from blockpar_lab.widgets.explorer import Explorer
from blockpar_lab.widgets.views import (
    LayoutWidget,
    OmegaWidget,
    SpeedupWidget,
    StructureWidget,
    TimelineWidget,
)
from blockpar_lab.widgets.your_problem import YourProblem

__all__ = [
    "Explorer",
    "LayoutWidget",
    "OmegaWidget",
    "SpeedupWidget",
    "StructureWidget",
    "TimelineWidget",
    "YourProblem",
]
