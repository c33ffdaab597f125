"""The list of methods. A new method is one folder, and one entry here."""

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


def describer_of(run: Run) -> Describer:
    """A saved run may come from a method that is not registered here, which gets the defaults."""
    return METHODS[run.method].describe if run.method in METHODS else Describer()
