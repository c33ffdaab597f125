"""What Ctrl-C, or a notebook's stop button, does to a run."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

FORCE_AFTER = 1.0  # seconds


@contextmanager
def stop_on_interrupt(
    stop: Callable[[], object], force: Callable[[], object] | None = None
) -> Iterator[None]:
    """Let the first Ctrl-C call `stop`, to end a run in good order. A second one raises as usual.

    If the block then goes on for long, `force` is called in the midst of it, and may raise.
    """
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    stopping = overdue = False

    def time_out() -> None:
        nonlocal overdue
        overdue = True
        _interrupt_main_thread()

    def handle(number: int, frame: object) -> None:
        nonlocal stopping, overdue
        if overdue and force:
            overdue = False
            force()
        elif stopping:
            previous(number, None)
        else:
            stopping = True
            stop()
            if force:
                timer.start()

    timer = threading.Timer(FORCE_AFTER, time_out)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()  # its signal must not meet the previous handler
        signal.signal(signal.SIGINT, previous)


@contextmanager
def deferred_interrupt() -> Iterator[None]:
    """Hold back Ctrl-C until the end of a short step that must not be left half done."""
    held = threading.Event()
    with stop_on_interrupt(held.set):
        yield
    if held.is_set():
        signal.raise_signal(signal.SIGINT)


def _interrupt_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):  # a real signal also ends a sleep
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()
