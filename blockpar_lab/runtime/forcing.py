"""Cancels a node program that is stuck in a loop of its own, and so never meets a checkpoint."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from blockpar_lab.runtime.link import Cancelled

INTERVAL = 0.25  # seconds between two looks


@contextmanager
def forcing(overdue: Callable[[], object]) -> Iterator[None]:
    """Raise `Cancelled` in this thread whenever `overdue()` gives one true value twice in a row.

    It arrives between two steps of Python, so a call into compiled code ends first.
    """
    thread, done = ctypes.c_ulong(threading.get_ident()), threading.Event()

    def watch() -> None:
        before = None
        while not done.wait(INTERVAL):
            if (now := overdue()) and now == before:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Cancelled))
            before = now

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
