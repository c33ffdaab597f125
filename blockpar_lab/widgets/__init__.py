"""Controls wired to experiments and plots, for notebooks and dashboards."""

from blockpar_lab.widgets.explorer import Explorer
from blockpar_lab.widgets.omega_lab import OmegaLab
from blockpar_lab.widgets.pages import page
from blockpar_lab.widgets.race_lab import MethodRace
from blockpar_lab.widgets.scaling_lab import ScalingLab
from blockpar_lab.widgets.timeline_lab import TimelineLab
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
