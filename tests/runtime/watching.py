"""Following the processes that a test starts, and what they hold in /dev/shm."""

import contextlib
import time
from pathlib import Path

import psutil

from blockpar_lab.runtime.cluster.processes import is_alive

DEADLINE = 90  # seconds; only a hang or a leak takes this long


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class Offspring:
    """The descendants that a process gets from now on. Other people's are never looked at."""

    def __init__(self, process_id=None):
        self._root = psutil.Process(process_id)
        self._earlier = set() if process_id else set(self._root.children(recursive=True))
        self.processes = set()
        self.files = set()

    def look(self):
        self.processes |= set(self._root.children(recursive=True)) - self._earlier
        for process in self.processes:
            with contextlib.suppress(psutil.Error):
                paths = [area.path for area in process.memory_maps()] if psutil.LINUX else []
                self.files |= {Path(path) for path in paths if path.startswith("/dev/shm/")}
                if "".join((words := process.cmdline())[2:3]).endswith("supervisor"):
                    self.files.add(Path(words[3]))
        return self

    def running(self, module):
        """The living processes that were started to run this module, or have that name."""
        found = []
        for process in filter(is_alive, self.processes):
            with contextlib.suppress(psutil.Error):
                words = [*process.cmdline()[2:4], process.name()]
                if any(word.endswith(module) for word in words):
                    found.append(process)
        return found

    def remains(self):
        """Zombies count too."""
        processes = [process for process in self.processes if process.is_running()]
        return processes + [file for file in self.files if file.exists()]
