"""Ending the processes that we started, by their ids, and removing what they leave in /dev/shm."""

import contextlib
import os
import sys
import time
from pathlib import Path

import psutil

from blockpar_lab.runtime.cluster.resources import SHARED_MEMORY

MPI_SEGMENTS = ("mpich_shm_", "ucx_shm_")


def python_path() -> str:
    """Return a PYTHONPATH with which a child imports what we can, the user's modules included."""
    return os.pathsep.join(map(os.path.abspath, sys.path))


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class ProcessTree:
    """Remembers the descendants of a process, as orphans cannot be found later."""

    def __init__(self, root: psutil.Process) -> None:
        self._root = root
        self._members: set[psutil.Process] = set()
        self._segments: set[Path] = set()
        self._foreign: set[Path] = set()

    def update(self) -> None:
        with contextlib.suppress(psutil.Error):
            self._members.update(self._root.children(recursive=True))
        for prefix in MPI_SEGMENTS:
            for segment in set(SHARED_MEMORY.glob(f"{prefix}*")) - self._segments - self._foreign:
                ours = any(_holds(process, segment) for process in self._members)
                (self._segments if ours else self._foreign).add(segment)

    def living(self) -> list[psutil.Process]:
        self.update()
        return list(filter(is_alive, self._members))

    def end(self) -> None:
        """Kill them all. psutil makes sure that an id has not been given to another process."""
        deadline = time.monotonic() + 10
        # Look again after each round: a fork that was under way can finish despite the suspension.
        while (living := self.living()) and time.monotonic() < deadline:
            for process in living:
                with contextlib.suppress(psutil.Error):
                    process.suspend()  # so that none forks behind our back
            self._foreign.clear()  # a name may have been used again
            self.update()
            for process in self._members:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            time.sleep(0.02)
        for segment in self._segments:
            with contextlib.suppress(OSError):
                segment.unlink()


def _holds(process: psutil.Process, segment: Path) -> bool:
    """Tell whether a process has a segment open or mapped. It opens first, so look there first."""
    folder = Path(f"/proc/{process.pid}")
    try:
        if any(_target(link) == str(segment) for link in (folder / "fd").iterdir()):
            return True
        return f" {segment}\n" in (folder / "maps").read_text(errors="replace")
    except OSError:
        return False


def _target(link: Path) -> str:
    try:
        return os.readlink(link)
    except OSError:  # closed meanwhile
        return ""
