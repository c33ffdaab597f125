"""A small process that owns a local cluster, and takes it down when its parent goes.

ipyparallel's processes outlive a parent that is killed, and a killed parent can run no clean-up
of its own. So the parent starts this keeper, and the keeper starts the cluster.
"""

import asyncio
import json
import logging
import os
import shutil
import signal
import sys
import threading
import traceback
from pathlib import Path

import psutil

from blockpar_lab.runtime.cluster.processes import Family, is_alive

CONNECTION_FILE = "connection.json"
WATCH_INTERVAL = 0.2


async def _serve(folder: Path, engines: int, mpiexec: str) -> None:
    """Start the cluster, and return when any part of it has ended."""
    import ipyparallel as ipp
    from traitlets.config import Config

    config = Config()
    if mpiexec:
        config.MPILauncher.mpi_cmd = [mpiexec]
    config.EngineLauncher.engine_args = [
        "--IPEngine.enable_nanny=False",  # it would double the number of processes
        "--IPEngine.timeout=300",  # many engines on one core are slow to register
    ]
    config.LocalEngineSetLauncher.delay = 0
    cluster = ipp.Cluster(
        n=engines,
        engines="mpi" if mpiexec else "local",
        profile_dir=str(folder),
        controller_args=["--usethreads", "--nodb", "--ip=127.0.0.1", "--location=127.0.0.1"],
        config=config,
        log_level=logging.WARNING,
        shutdown_atexit=False,
    )
    await cluster.start_controller()
    await cluster.start_engines()
    # Written under another name first, so that the parent never reads half of it.
    draft = folder / "draft.json"
    draft.write_text(json.dumps((await cluster.controller.get_connection_info())["client"]))
    draft.rename(folder / CONNECTION_FILE)
    launchers = [cluster.controller, *cluster.engines.values()]
    while all(launcher.running for launcher in launchers):
        await asyncio.sleep(WATCH_INTERVAL)


def main(folder: Path, parent_id: int, engines: int, mpiexec: str) -> None:
    done = threading.Event()

    def serve() -> None:
        try:
            asyncio.run(_serve(folder, engines, mpiexec))
        except Exception:
            traceback.print_exc()
        done.set()

    def wait_for_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        done.set()

    signal.signal(signal.SIGTERM, lambda *_: done.set())
    family = Family(psutil.Process())
    try:
        parent = psutil.Process(parent_id)
        for job in (serve, wait_for_end_of_input):
            threading.Thread(target=job, daemon=True).start()
        while is_alive(parent) and not done.wait(WATCH_INTERVAL):
            family.update()
    finally:
        family.end()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)  # at once, before the serving thread can start anything more


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
