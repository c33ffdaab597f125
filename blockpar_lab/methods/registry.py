"""The list of methods. A new method is one folder, and one entry here."""

from blockpar_lab._validate import one_of
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.block_cg import BLOCK_CG
from blockpar_lab.methods.describer import Describer
from blockpar_lab.methods.liu_storey import LIU_STOREY
from blockpar_lab.methods.multisplit import MULTISPLIT
from blockpar_lab.methods.newton import NEWTON
from blockpar_lab.methods.run import Run
from blockpar_lab.methods.sor import SOR

METHODS: dict[str, Method] = {
    method.name: method for method in [BLOCK_CG, SOR, NEWTON, MULTISPLIT, LIU_STOREY]
}


def method_named(method: Method | str) -> Method:
    """Return the method that was given, as itself or by its name."""
    if isinstance(method, Method):
        return method
    if callable(method):
        name = getattr(method, "__name__", "This")
        raise ValueError(f"{name} is a plain function. Put @bl.method(kinds=...) above its def.")
    return METHODS[one_of("method", method, METHODS)]


def describer_of(run: Run) -> Describer:
    """A saved run may come from a method that is not registered here, which gets the defaults."""
    return METHODS[run.method].describe if run.method in METHODS else Describer()
