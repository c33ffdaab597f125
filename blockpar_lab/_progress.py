"""Progress bars that appear only when work takes long, and only where someone is looking."""

import sys
import threading
from functools import cache
from typing import Any


def progress_bar(
    description: str, total: int | None = None, delay: float = 1.0, shown: bool = True
) -> Any:
    # A plain text bar, also in notebooks: it leaves no widget behind.
    in_notebook = "ipykernel" in sys.modules and hasattr(sys.stderr, "pub_thread")
    watched = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    stream = sys.stdout if in_notebook else sys.stderr  # notebooks paint standard error red
    # Output from another thread would land under whichever cell ran last.
    if not (shown and watched and threading.current_thread() is threading.main_thread()):
        stream = _Nowhere()  # type: ignore[assignment]
    # All bars share one line: a notebook cannot move the cursor up, and would print each anew.
    look = {"leave": False, "position": 0, "miniters": 0}
    return _bar_class()(desc=description, total=total, delay=delay, file=stream, **look)


@cache
def _bar_class() -> Any:
    """tqdm with a lock for threads alone.

    Its own lock is for processes too. On macOS, and from Python 3.14, that starts a helper process
    which outlives ours, and warns of a leaked semaphore if ours is killed.
    """
    from tqdm import tqdm

    class Bar(tqdm): ...  # a subclass, so that the user's own bars keep their lock

    Bar.set_lock(threading.RLock())
    return Bar


class _Nowhere:
    """Unlike tqdm's `disable`, this keeps the count going."""

    def write(self, text: str) -> None: ...

    def flush(self) -> None: ...
