"""A simulated node is one core, like an engine, so its linear algebra gets one thread.

On a busy computer, more threads only wait for each other, and make a run several times as slow.
"""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock, _limit, _runs = threading.Lock(), ExitStack(), 0


@functools.lru_cache(1)
def _libraries(modules: int) -> Any:
    """Find the BLAS libraries. That takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread in the whole process, until the last of the runs under way ends."""
    global _runs
    with _lock:
        if _runs == 0:
            _limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limit.close()
