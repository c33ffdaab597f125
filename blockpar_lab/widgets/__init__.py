"""Controls wired to experiments and plots, for notebooks and dashboards."""

from blockpar_lab.widgets.dashboards.explorer import Explorer
from blockpar_lab.widgets.dashboards.omega_lab import OmegaLab
from blockpar_lab.widgets.dashboards.pages import page
from blockpar_lab.widgets.dashboards.race_lab import MethodRace
from blockpar_lab.widgets.dashboards.scaling_lab import ScalingLab
from blockpar_lab.widgets.dashboards.timeline_lab import TimelineLab
from blockpar_lab.widgets.dashboards.views import (
    LayoutWidget,
    OmegaWidget,
    SpeedupWidget,
    StructureWidget,
    TimelineWidget,
)
from blockpar_lab.widgets.dashboards.your_problem import YourProblem

__all__ = [
    "Explorer",
    "LayoutWidget",
    "MethodRace",
    "OmegaLab",
    "OmegaWidget",
    "ScalingLab",
    "SpeedupWidget",
    "StructureWidget",
    "TimelineLab",
    "TimelineWidget",
    "YourProblem",
    "page",
]
