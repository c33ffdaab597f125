"""How kernels are compiled, and the form in which they take a sparse matrix."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from blockpar_lab._folders import is_writable, private_folder
from blockpar_lab._types import Vector

VECTOR = numba.float64[::1]
MASK = numba.boolean[::1]


class Rows(NamedTuple):
    """Compressed rows. Unsigned indices spare the loops a test for negative ones."""

    starts: NDArray[np.uint64]
    columns: NDArray[np.uint32]
    values: Vector

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        return cls(
            matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data.copy()
        )

    @classmethod
    def view(cls, matrix: Any) -> "Rows":
        """Without a copy of the entries, for a matrix that is large and already private."""
        indices = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(matrix.indptr.astype(np.uint64), indices, matrix.data)


ROWS = numba.types.NamedTuple((numba.uint64[::1], numba.uint32[::1], VECTOR), Rows)


def kernel(*argument_types: Any, fast: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile on import, so that no measured phase pays for it.

    `fast` lets the compiler reorder a sum, and so add several of its terms at once.
    """

    def compile_now(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        options["fastmath"] = {"reassoc"} if fast else False
        cached = numba.njit([argument_types], cache=True, **options)
        if not _numba_would_hang():
            with suppress(RuntimeError):  # neither the installation nor the home takes a cache
                return cached(function)
        with suppress(RuntimeError, OSError):  # without any, every engine would compile anew
            os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = str(private_folder("kernels"))
            return cached(function)
        return numba.njit([argument_types], **options)(function)

    return compile_now


@cache
def _numba_would_hang() -> bool:
    """numba tests a cache folder with `tempfile`, which on Windows hangs where it may not write."""
    folder = numba.config.CACHE_DIR or Path(__file__).with_name("__pycache__")
    return sys.platform == "win32" and not is_writable(Path(folder))
