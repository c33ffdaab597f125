"""Controls wired to experiments and plots, for notebooks and dashboards."""

from blockpar_lab.widgets.explorer import Explorer
from blockpar_lab.widgets.views import (
    LayoutWidget,
    OmegaWidget,
    SpeedupWidget,
    StructureWidget,
    TimelineWidget,
)

__all__ = [
    "Explorer",
    "LayoutWidget",
    "OmegaWidget",
    "SpeedupWidget",
    "StructureWidget",
    "TimelineWidget",
]
