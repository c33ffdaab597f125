"""A process that runs one of ipyparallel's launchers, and has it clean up when told to end."""

import asyncio
import json
import logging
import signal
import sys
from pathlib import Path
from typing import Any

import ipyparallel as ipp
from traitlets.config import Config

from blockpar_lab.runtime.cluster.launch_spec import LEAN_CONTROLLER, LaunchSpec, publish

# A host that has gone is noticed after 12 beats of half a second.
HEARTBEATS = ["--HeartMonitor.period=500", "--HeartMonitor.max_heartmonitor_misses=12"]


def _cluster(folder: Path, spec: LaunchSpec) -> Any:
    place = {"profile": spec.profile} if spec.profile else {"profile_dir": str(folder)}
    # Else a job's script is left in the user's folder, where another cluster could replace it.
    config = Config({"BatchSystemLauncher": {"batch_file_name": str(folder / "job")}})
    config.merge(Config(spec.config or {}))
    cluster = ipp.Cluster(
        engines=spec.launcher,
        n=spec.engines,
        config=config,
        cluster_file="",
        log_level=logging.WARNING,
        **place,
    )
    given = {option.partition("=")[0] for option in cluster.controller_args}
    defaults = [*LEAN_CONTROLLER, *HEARTBEATS]
    missing = [option for option in defaults if option.partition("=")[0] not in given]
    cluster.controller_args = [*missing, *cluster.controller_args]
    return cluster


async def _serve(folder: Path, cluster: Any) -> None:
    await cluster.start_cluster()
    details = await cluster.controller.get_connection_info()
    publish(folder / "client.json", json.dumps(details["client"]))
    while cluster.controller.state != "after" and cluster.engine_set.state != "after":
        await asyncio.sleep(0.2)
    print(cluster.engine_set.get_output(), "The launcher's processes have ended.", flush=True)


def main(folder: Path) -> None:
    cluster = _cluster(folder, LaunchSpec.read(folder))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        asyncio.run(_serve(folder, cluster))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        cluster.stop_cluster_sync()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
