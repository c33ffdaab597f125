"""A small process that owns a local cluster, and takes it down when its parent goes.

ipyparallel's processes outlive a parent that is killed, and a killed parent can run no clean-up
of its own. So the parent starts this keeper, and the keeper starts the cluster.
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

from blockpar_lab.runtime.cluster.processes import Family, is_alive

PR_SET_CHILD_SUBREAPER = 36

CONTROLLER_OPTIONS = [
    "--ip=127.0.0.1",
    "--location=127.0.0.1",
    "--usethreads",
    "--nodb",
    "--IPController.broadcast_scheduler_depth=0",
    "--IPController.registration_timeout=300",  # many engines on one core are slow to register
    # An engine counts as ready after its first heartbeat, so beat often. Missed beats may add up
    # to ten minutes: we see a dead engine by its process, and a slow one is not dead.
    "--HeartMonitor.period=250",
    "--HeartMonitor.max_heartmonitor_misses=2400",
]
ENGINE_OPTIONS = [
    "--IPEngine.enable_nanny=False",  # it would double the number of processes
    "--IPEngine.max_heartbeat_misses=0",  # the keeper watches the controller for them
    "--IPEngine.wait_for_url_file=300",
    "--IPEngine.timeout=300",
]


def _launch(folder: Path, engines: int, mpiexec: str) -> list["subprocess.Popen[bytes]"]:
    """Start everything at once. The engines load their code, then wait for `engine.json`."""
    common = [f"--profile-dir={folder}", "--log-level=WARN"]
    controller = [sys.executable, "-m", "ipyparallel.controller", *common, *CONTROLLER_OPTIONS]
    engine = [sys.executable, "-m", "ipyparallel.engine", *common, *ENGINE_OPTIONS]
    engine.append(f"--file={folder / 'engine.json'}")
    commands = [[mpiexec, "-n", str(engines), *engine, "--mpi"]] if mpiexec else [engine] * engines
    return [subprocess.Popen(line, stdin=subprocess.DEVNULL) for line in (controller, *commands)]


def _publish(folder: Path) -> bool:
    """Pass on the controller's connection files once they are whole, so nobody reads half."""
    try:
        for reader in ("engine", "client"):
            text = (folder / "security" / f"ipcontroller-{reader}.json").read_text()
            json.loads(text)
            (folder / "draft.json").write_text(text)
            (folder / "draft.json").replace(folder / f"{reader}.json")
    except (OSError, ValueError):
        return False
    return True


def _keep(folder: Path, parent_id: int, engines: int, mpiexec: str, family: Family) -> None:
    """Return when asked to, or when the parent or any part of the cluster has ended."""
    requests: SimpleQueue[object] = SimpleQueue()  # unlike an Event, safe in a signal handler
    signal.signal(signal.SIGTERM, lambda *_: requests.put("signal"))
    threading.Thread(target=lambda: requests.put(os.read(0, 1)), daemon=True).start()
    parent = psutil.Process(parent_id)
    parts = _launch(folder, engines, mpiexec)
    published = False
    while is_alive(parent) and all(part.poll() is None for part in parts):
        published = published or _publish(folder)
        family.update()
        with contextlib.suppress(Empty):
            requests.get(timeout=0.25 if published else 0.05)
            return


def _adopt_orphans() -> None:
    """Otherwise they pass to process 1, which in many containers leaves them as zombies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _reap() -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ChildProcessError):  # none is left
            while True:
                os.wait()


def main(folder: Path, parent_id: int, engines: int, mpiexec: str) -> None:
    _adopt_orphans()
    family = Family(psutil.Process())
    try:
        _keep(folder, parent_id, engines, mpiexec, family)
    except Exception:
        traceback.print_exc()
    finally:
        family.end()
        shutil.rmtree(folder, ignore_errors=True)
        _reap()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
