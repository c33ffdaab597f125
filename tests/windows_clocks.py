"""Python's clocks as they are on Windows, for the processes that a test starts."""

import os

TICK = 1 / 64  # seconds

# Python runs this at its start. With OWN_ZERO, each process also counts from its own start.
SITECUSTOMIZE = f"""
import os, time

def coarse(clock, tick):
    return lambda: clock() // tick * tick

for name in ("time", "monotonic", "thread_time", "process_time"):
    setattr(time, name, coarse(getattr(time, name), {TICK}))
    setattr(time, name + "_ns", coarse(getattr(time, name + "_ns"), {round(TICK * 1e9)}))
if os.environ.get("OWN_ZERO"):
    counter, zero = time.perf_counter, time.perf_counter()
    time.perf_counter = lambda: counter() - zero
"""


def coarsen(folder, monkeypatch):
    """Engines inherit the path of the process that starts them, and with it these clocks."""
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
