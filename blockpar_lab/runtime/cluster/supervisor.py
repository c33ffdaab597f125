"""A small process that owns a cluster, and takes it down when its parent goes.

ipyparallel's processes outlive a parent that is killed, and a killed parent can run no clean-up
of its own. So the parent starts this supervisor, and the supervisor starts the cluster.
"""

import contextlib
import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from queue import Empty, SimpleQueue

import psutil

from blockpar_lab.runtime.cluster import mpi_start
from blockpar_lab.runtime.cluster.launch_spec import LaunchSpec, publish
from blockpar_lab.runtime.cluster.processes import ProcessTree, is_alive

PR_SET_CHILD_SUBREAPER = 36
LAUNCHER_TIMEOUT = 12.0  # seconds for ending engines on other hosts, or a batch job

Process = subprocess.Popen[bytes]


def _launch(folder: Path, spec: LaunchSpec) -> list[Process]:
    python = [sys.executable, "-m"]
    if spec.launcher or spec.forks:
        module = "launching" if spec.launcher else "fork_server"
        commands = [[*python, f"{__package__}.{module}", str(folder)]]
    else:
        engine, options = "ipyparallel.engine", spec.engine_options(folder)
        commands = [[*python, "ipyparallel.controller", *spec.controller_options(folder)]]
        if spec.mpiexec:
            rank = [sys.executable, "-P", mpi_start.__file__, engine, str(folder), *options]
            commands.append([spec.mpiexec, "-n", str(spec.engines), *rank])
            (folder / mpi_start.LAUNCHED).touch()
        else:
            commands += [[*python, engine, *options]] * spec.engines
    return [subprocess.Popen(line, stdin=subprocess.DEVNULL) for line in commands]


def _publish_connection_files(folder: Path) -> bool:
    """Pass on the controller's connection files once they are whole."""
    try:
        for reader in ("engine", "client"):
            text = (folder / "security" / f"ipcontroller-{reader}.json").read_text()
            json.loads(text)
            publish(folder / f"{reader}.json", text)
    except (OSError, ValueError):
        return False
    return True


def _supervise(folder: Path, parent_id: int, processes: ProcessTree) -> None:
    """Start the cluster. Return when asked to, or when the parent or any part of it has ended."""
    requests: SimpleQueue[object] = SimpleQueue()  # unlike an Event, safe in a signal handler
    signal.signal(signal.SIGTERM, lambda *_: requests.put("signal"))
    threading.Thread(target=lambda: requests.put(os.read(0, 1)), daemon=True).start()
    parent = psutil.Process(parent_id)
    parts = _launch(folder, spec := LaunchSpec.read(folder))
    published = bool(spec.launcher)  # a launcher publishes its own
    while is_alive(parent) and all(part.poll() is None for part in parts):
        published = published or _publish_connection_files(folder)
        processes.update()
        with contextlib.suppress(Empty):
            requests.get(timeout=0.25 if published else 0.05)
            break
    if spec.launcher:  # what it started elsewhere is out of our reach
        parts[0].terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            parts[0].wait(LAUNCHER_TIMEOUT)


def _adopt_orphans() -> None:
    """Become the parent of orphans. In many containers, process 1 would leave them as zombies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _reap() -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ChildProcessError):  # none is left
            while True:
                os.wait()


def main(folder: Path, parent_id: int) -> None:
    _adopt_orphans()
    processes = ProcessTree(psutil.Process())
    try:
        _supervise(folder, parent_id, processes)
    except Exception:
        traceback.print_exc()
    finally:
        processes.end()
        shutil.rmtree(folder, ignore_errors=True)
        _reap()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
