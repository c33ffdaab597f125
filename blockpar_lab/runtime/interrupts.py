"""What Ctrl-C, or a notebook's stop button, does to a run."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PATIENCE = 1.0  # seconds


@contextmanager
def interrupt_stops(
    stop: Callable[[], object], insist: Callable[[], object] | None = None
) -> Iterator[None]:
    """Let the first Ctrl-C call `stop`, to end a run in good order. A second one raises as usual.

    If the block then goes on for long, `insist` is called in the midst of it, and may raise.
    """
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    stopping = overdue = False

    def remind() -> None:
        nonlocal overdue
        overdue = True
        _interrupt_main_thread()

    def handle(number: int, frame: object) -> None:
        nonlocal stopping, overdue
        if overdue and insist:
            overdue = False
            insist()
        elif stopping:
            usual(number, None)
        else:
            stopping = True
            stop()
            if insist:
                timer.start()

    timer = threading.Timer(PATIENCE, remind)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()  # its signal must not meet the usual handler
        signal.signal(signal.SIGINT, usual)


@contextmanager
def interrupt_waits() -> Iterator[None]:
    """Hold back Ctrl-C until the end of a short step that must not be left half done."""
    held = threading.Event()
    with interrupt_stops(held.set):
        yield
    if held.is_set():
        signal.raise_signal(signal.SIGINT)


def _interrupt_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):  # a real signal also ends a sleep
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()
