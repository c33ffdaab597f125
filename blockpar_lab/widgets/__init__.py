"""Controls wired to experiments and plots, for notebooks and dashboards."""

from blockpar_lab.widgets.explorer import Explorer
from blockpar_lab.widgets.views import OmegaWidget, SpeedupWidget, StructureWidget, TimelineWidget

__all__ = ["Explorer", "OmegaWidget", "SpeedupWidget", "StructureWidget", "TimelineWidget"]
