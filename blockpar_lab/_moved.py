"""The module paths of earlier releases. Each still imports, as an alias of today's module."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each folder, the modules that came from the layer above it. "old>new" was renamed too.
_FOLDERS = {
    "problems.kinds": "complementarity constrained equations nonlinear programs smooth unknowns",
    "problems.examples": "classics coupled flow generators linear planning plates wide",
    "methods": "method>api",
    "experiments": "own_program>node_program",
    "experiments.theory": "estimates layout modes radius shares spectrum threshold",
    "plots.canvas": "legend lettering maps picture sketch style ticks view",
    "plots.runs": "convergence iterate residuals timeline window",
    "plots.studies": "advice chart omega omega_map race speedup time_spent",
    "plots.problems": "before_after flow membrane planning solution structure",
    "plots.theory": "layout modes shares",
    "widgets.core": "controls links live transfer",
    "widgets.dashboards": "dashboard explorer lab omega_lab pages race_lab scaling_lab "
    "timeline_lab views your_problem",
}
MOVED = {
    f"{__package__}.{folder.split('.')[0]}.{old}": f"{__package__}.{folder}.{new or old}"
    for folder, names in _FOLDERS.items()
    for old, _, new in (name.partition(">") for name in names.split())
}


class AliasImporter:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's empty module will do, as `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
