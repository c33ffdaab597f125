"""`python -m blockpar_lab.kernels` compiles every kernel, so that no learner has to wait for it."""

import pkgutil
from importlib import import_module

from blockpar_lab import kernels

if __name__ == "__main__":
    for module in pkgutil.iter_modules(kernels.__path__):
        import_module(f"{kernels.__name__}.{module.name}")  # kernels compile on import
