"""Running a learner's function where it can be stopped: in a child process."""

import contextlib
import linecache
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import psutil

from blockpar_lab.course import trial_child
from blockpar_lab.course.trial_child import SECONDS
from blockpar_lab.runtime.cluster.processes import Family
from blockpar_lab.runtime.cluster.resources import memory_held

MEMORY = 2**29  # bytes, for the child and all that it starts


class Trial(NamedTuple):
    results: list[Any]  # one for each case, up to a failure
    failure: str = ""
    changed_input: bool = False
    printed: Sequence[str] = ()  # during each case


def try_out(harness: Callable[..., Any], function: Any, cases: Sequence[tuple[Any, ...]]) -> Trial:
    try:
        job = cloudpickle.dumps((harness, function, cases))
    except Exception as error:
        return Trial(
            [],
            f"Your function uses something from the notebook that cannot be copied ({error}). It "
            "should need only its arguments.",
        )
    with tempfile.TemporaryDirectory(prefix="blockpar-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "job").write_bytes(job)
        overgrown = _run_child(folder)
        report = folder / "report"
        trial = Trial(*pickle.loads(report.read_bytes())) if report.exists() else Trial([])
        stack = (folder / "stack").read_text(errors="replace")
    if len(trial.results) == len(cases):
        return trial
    if trial.failure:
        cause, _, stack = trial.failure.partition("\0")
    elif overgrown:
        cause = f"Your function took over {MEMORY >> 20} MB of memory. Does a loop never end?"
    elif stack.startswith("Timeout"):
        cause = f"Your function was stopped after {SECONDS} seconds. Does a loop never end?"
    else:
        cause = "Your function ended Python itself, before it gave a result."
    return trial._replace(failure=cause + _place(function, stack))


def _run_child(folder: Path) -> bool:
    """Returns whether it had to be stopped for its memory. It watches its time itself."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    env = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with open(folder / "stack", "wb") as stack:
        command = [sys.executable, "-P", trial_child.__file__, str(folder)]
        child = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stack, env=env
        )
    # The function may start processes. On Windows the child itself is often just a launcher.
    descendants = Family(child)
    try:
        while child.poll() is None:
            if sum(map(memory_held, [child, *descendants.living()])) > MEMORY:
                return True
            with contextlib.suppress(psutil.Error):
                child.wait(0.02)
        return False
    finally:
        descendants.update()
        with contextlib.suppress(psutil.Error):
            child.kill()
        descendants.end()
        child.wait()


def _place(function: Any, stack: str) -> str:
    """The learner's own line, from a stack that has the innermost call first."""
    code = getattr(function, "__code__", None)  # its copy keeps the name and lines, not the file
    found = code and re.search(rf'", line (\d+),? in {re.escape(code.co_name)}$', stack, re.M)
    line = linecache.getline(code.co_filename, int(found[1])).strip() if code and found else ""
    return f"\nIt was at: {line}" if line else ""
