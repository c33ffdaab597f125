"""Running a learner's function where it can be stopped: in a child process, which is this file."""

import contextlib
import copy
import faulthandler
import linecache
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import psutil

SECONDS = 5  # for one input; a right answer needs milliseconds
MEMORY = 2**29  # bytes
PRINTED = 600  # characters that are kept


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
    with tempfile.TemporaryDirectory(prefix="blockpar-") as name:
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
        # By its path, so that it starts without importing the rest of the package.
        command = [sys.executable, "-P", __file__, str(folder)]
        child = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stack, env=env
        )
    try:
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                if child.memory_info().rss > MEMORY:
                    return True
                child.wait(0.02)
        return False
    finally:
        with contextlib.suppress(psutil.Error):
            child.kill()
        child.wait()


def _place(function: Any, stack: str) -> str:
    """The learner's own line, from a stack that has the innermost call first."""
    code = getattr(function, "__code__", None)  # its copy keeps the name and lines, not the file
    found = code and re.search(rf'", line (\d+),? in {re.escape(code.co_name)}$', stack, re.M)
    line = linecache.getline(code.co_filename, int(found[1])).strip() if code and found else ""
    return f"\nIt was at: {line}" if line else ""


# The rest runs in the child.


class _Printed:
    """Keeps the beginning, so that a loop which prints cannot fill the memory."""

    text = ""

    def write(self, more: str) -> None:
        self.text += more[: PRINTED - len(self.text)]

    def flush(self) -> None: ...


def _failure(error: BaseException) -> str:
    error = error.__cause__ or error  # a node program's own error is behind the simulator's
    stack = "".join(reversed(traceback.format_tb(error.__traceback__)))
    words = f"{type(error).__name__}: {error}"[:PRINTED].replace("\0", "")
    return f"Your function raised {words}\0{stack}"


def _plain(result: Any) -> Any:
    """Only numbers go back to the notebook. Anything else is described."""
    if isinstance(result, tuple | list):
        return tuple(map(_plain, result))
    numeric = isinstance(result, int | float | np.number) or (
        type(result) is np.ndarray and not result.dtype.hasobject
    )
    return result if numeric or result is None or result is ... else f"a {type(result).__name__}"


def _equal(a: Any, b: Any) -> bool:
    """Lists are compared item by item, since their arrays may differ in length."""
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(_equal, a, b))
    return np.array_equal(a, b)


def _time_is_up() -> None:
    """Say where the function is, in the words of faulthandler, and end."""
    frame = sys._current_frames()[threading.main_thread().ident or 0]
    calls = [f'"", line {n} in {own.f_code.co_name}' for own, n in traceback.walk_stack(frame)]
    os.write(2, "\n".join(["Timeout", *calls]).encode(errors="replace"))
    os._exit(1)


def _serve(folder: Path) -> None:
    results: list[Any] = []
    printed: list[_Printed] = []
    failure, changed = "", False

    def report() -> None:
        texts = [own.text for own in printed]
        (folder / "draft").write_bytes(pickle.dumps((results, failure, changed, texts)))
        (folder / "draft").replace(folder / "report")

    try:
        faulthandler.dump_traceback_later(20 * SECONDS, exit=True, file=2)  # imports can be slow
        harness, function, cases = pickle.loads((folder / "job").read_bytes())
        for case in cases:
            arguments = copy.deepcopy(case)
            printed.append(_Printed())
            sys.stdout = sys.stderr = printed[-1]
            timer = threading.Timer(SECONDS, _time_is_up)
            timer.start()
            # This one works even if no other thread can run, but may miss a stack that is moving.
            faulthandler.dump_traceback_later(SECONDS + 1, exit=True, file=2)
            results.append(_plain(harness(function, *arguments)))
            timer.cancel()
            changed |= not _equal(arguments, case)
            report()
    except BaseException as error:
        failure = _failure(error)
        report()
    os._exit(0)  # without waiting for any thread that the function started


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
