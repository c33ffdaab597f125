"""The fork server: a process that loads the libraries once, and forks the controller and engines.

Forked processes share what was loaded, which halves a cluster's memory. An MPI process must be
started by mpiexec, though. So mpiexec starts small placeholders, and each hands its place in the
job, which is a socket and some variables, to an engine. If that engine dies, mpiexec still has the
placeholder, and leaves the other engines alone: so we can tell which one it was.
"""

import contextlib
import ctypes
import gc
import json
import multiprocessing
import os
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

from blockpar_lab.runtime.cluster import mpi_start
from blockpar_lab.runtime.cluster.launch_spec import ENGINE_DIED, LaunchSpec

PR_SET_NAME = 15
PRELOAD_FROM = 3  # engines; from so many on, it pays to load the solvers' libraries here
LIBRARIES = (
    "ipyparallel.controller.app",
    "ipyparallel.engine.app",
    "ipykernel.debugger",
    "blockpar_lab.runtime.cluster.engine",
)
# Not part of ipyparallel's public interface: tests/setup/test_upstream.py checks them.
HUB_RECORDERS = ("save_queue_request", "save_queue_result", "monitor_iopub_message")
PLACEHOLDER = """
import json, os, signal, socket
with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
    channel.connect("places")
    place = {k: v for k, v in os.environ.items() if k.startswith(("PMI_", "MPI"))}
    socket.send_fds(channel, [json.dumps(place).encode()], [int(place["PMI_FD"])])
signal.pause()
"""


def _load_ipyparallel() -> None:
    """Load ipyparallel, without the debugger that each engine would load and never use."""
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # so importing it fails
    for name in LIBRARIES:
        with contextlib.suppress(ModuleNotFoundError):  # loading it early only saves memory
            import_module(name)
    del sys.modules["debugpy"]
    # Even without a database the hub would list every call for ever, and we never ask for that.
    hub = import_module("ipyparallel.controller.hub").Hub
    for name in HUB_RECORDERS:
        setattr(hub, name, lambda *_: None)


def _load_solver_libraries() -> None:
    for name in ("scipy.sparse.linalg", "scipy.optimize"):
        import_module(name)
    import_module("numba").njit(lambda: 0)()  # most of numba loads at the first compilation


def _rank_variables(folder: Path, spec: LaunchSpec) -> Iterator[dict[str, str]]:
    """Yield, for each engine, the environment variables that give it its MPI rank."""
    if not spec.mpiexec:
        yield from [{}] * spec.engines
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        with contextlib.chdir(folder):  # the path of a socket has to be short
            channel.bind("places")
        channel.settimeout(0.1)
        command = [spec.mpiexec, "-n", str(spec.engines), sys.executable, "-ISc", PLACEHOLDER]
        mpiexec, waiting = subprocess.Popen(command, cwd=folder), spec.engines
        (folder / mpi_start.LAUNCHED).touch()
        while waiting:
            if mpiexec.poll() is not None:
                sys.exit("mpiexec has ended.")
            with contextlib.suppress(TimeoutError):
                text, (descriptor,), *_ = socket.recv_fds(channel, 1 << 16, 1)
                yield json.loads(text) | {"PMI_FD": str(descriptor)}
                os.close(descriptor)
                waiting -= 1


def _fork(name: str, work: Callable[[], object]) -> int:
    if child := os.fork():
        return child
    try:
        ctypes.CDLL(None).prctl(PR_SET_NAME, name.encode())  # for `top`, and `ps -o comm`
        import_module("numpy.random").seed()  # or all engines would draw the same numbers
        work()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)  # never back into the fork server's own code


def _run_app(kind: str, options: list[str]) -> None:
    sys.argv[1:] = options
    import_module(f"ipyparallel.{kind}.app").main()


def _run_controller(folder: Path, spec: LaunchSpec) -> None:
    # For its heart monitor. Python 3.14 would start a fork server, and load everything again.
    multiprocessing.set_start_method("fork", force=True)
    _run_app("controller", spec.controller_options(folder))


def _run_engine(folder: Path, spec: LaunchSpec, place: dict[str, str]) -> None:
    if place:
        os.environ.update(place)
        mpi_start.join(folder)
    _run_app("engine", spec.engine_options(folder))


def main(folder: Path) -> None:
    spec = LaunchSpec.read(folder)
    _load_ipyparallel()
    gc.freeze()  # a collection would write to every object, and so copy its page
    controller = _fork("blockpar-hub", partial(_run_controller, folder, spec))
    if spec.engines >= PRELOAD_FROM:
        _load_solver_libraries()
    gc.freeze()
    engines = [
        _fork("blockpar-engine", partial(_run_engine, folder, spec, place))
        for place in _rank_variables(folder, spec)
    ]
    while (ended := os.wait()[0]) != controller and ended in engines:
        (folder / ENGINE_DIED).touch()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
