"""The time and the peak memory of Run All in each lesson, on one core.

Run `python benchmarks/lessons.py` on an idle Linux computer.
"""

import contextlib
import os
import threading
import time

import psutil
from nbclient import NotebookClient

from blockpar_lab.course.notebooks import build_notebook
from blockpar_lab.course.sources import lesson_sources
from blockpar_lab.runtime.cluster.resources import MB, memory_of


def watch_memory(seen: list[int], done: threading.Event) -> None:
    while not done.wait(0.5):
        with contextlib.suppress(psutil.Error):
            seen.append(sum(memory_of(child.pid) for child in psutil.Process().children()))


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # kernels and engines inherit it
    for source in (source for source in lesson_sources() if source.stem[0].isdigit()):
        seen, done = [0], threading.Event()
        threading.Thread(target=watch_memory, args=(seen, done), daemon=True).start()
        began = time.perf_counter()
        NotebookClient(build_notebook(source, "solved")).execute()
        done.set()
        print(
            f"| {source.stem[:2]} | {time.perf_counter() - began:.0f} s | {max(seen) / MB:,.0f} "
            "MB |"
        )


if __name__ == "__main__":
    main()
