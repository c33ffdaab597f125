"""Starting and stopping engines of our own, through a keeper."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from blockpar_lab.runtime.cluster import loopback, mpi_start
from blockpar_lab.runtime.cluster.engine import crash_file
from blockpar_lab.runtime.cluster.errors import ClusterError, UnusableMpi
from blockpar_lab.runtime.cluster.processes import Family, is_alive
from blockpar_lab.runtime.cluster.recipe import SIGNATURES_KEPT, Recipe, script_folders
from blockpar_lab.runtime.cluster.resources import memory_of
from blockpar_lab.runtime.interrupts import interrupt_waits

START_TIMEOUT = 300.0
MPI_TIMEOUT = 15.0  # seconds from the launch of mpiexec until every engine has joined its job
RECONNECT_AFTER = 3.0
# If this process is itself part of an MPI job or a cluster, our engines must not join that one.
FOREIGN_SETTINGS = ("PMI_", "PMIX_", "OMPI_COMM_", "IPP_")
ENCRYPTION_SWITCH = "IPP_ENABLE_CURVE"  # the user's choice, unlike another cluster's keys


def _environment(folder: Path, recipe: Recipe) -> dict[str, str]:
    # One thread each: the engines are the parallelism.
    pools = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    settings = {f"{pool}_NUM_THREADS": "1" for pool in pools} | {"VECLIB_MAXIMUM_THREADS": "1"}
    settings["IPP_NONINTERACTIVE"] = "1"
    if not recipe.profile:
        settings["IPYTHONDIR"] = str(folder / "ipython")
    # Engines import what this process can, the user's own modules included.
    settings["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    if recipe.mpiexec:
        settings |= loopback.mpi_settings()
    if recipe.launcher:  # last, so that a site's own mpiexec comes first
        settings["PATH"] = os.pathsep.join([*os.get_exec_path(), *script_folders()])
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name == ENCRYPTION_SWITCH or not name.startswith(FOREIGN_SETTINGS)
    }
    return inherited | settings


def _shielded_from_ctrl_c() -> dict[str, Any]:
    """Options for `Popen`. A Ctrl-C in the terminal is meant for the run, not for the engines."""
    if sys.platform == "win32":  # which has no sessions, but sends no Ctrl-C to a new group
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class KeptEngines:
    """A controller and engines under a keeper process, and a client connected to them."""

    def __init__(self, recipe: Recipe) -> None:
        self.count, self.is_local = recipe.engines, not recipe.launcher
        self.client: Any = None
        self.folder = Path(tempfile.mkdtemp(prefix="blockpar-"))
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed in stop)
        recipe.write(self.folder)
        self._keeper = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.keeper", str(self.folder), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=_environment(self.folder, recipe),
            **_shielded_from_ctrl_c(),
        )
        self._family = Family(psutil.Process(self._keeper.pid))
        self._engines: list[psutil.Process] = []
        self._owner = os.getpid()
        self._awaits_mpi, self._mpi_deadline = bool(recipe.mpiexec), float("inf")

    def connect(self, progress: Callable[[int], object]) -> Any:
        """The client, once all engines are there. `progress` is told how many are."""
        with interrupt_waits():  # half imported, jupyter_client prints a traceback at exit
            import ipyparallel  # noqa: F401  (now, while the engines load too)

        # A batch job may stand in the queue for any length of time.
        deadline = time.monotonic() + (START_TIMEOUT if self.is_local else float("inf"))
        connect_at = 0.0
        while (ready := 0 if self.client is None else len(self.client.ids)) < self.count:
            progress(ready)
            if not self.is_running() or time.monotonic() > deadline:
                raise ClusterError(f"The engines did not start. {self._last_words()}")
            self._check_mpi()
            # A client never hears of an engine that registers just as it connects. So try anew.
            if time.monotonic() > connect_at and self._new_client():
                connect_at = time.monotonic() + RECONNECT_AFTER
            time.sleep(0.05)
        self._check_mpi()
        progress(self.count)
        self._family.update()
        return self.client

    def watch(self, process_ids: list[int]) -> None:
        try:
            self._engines = [psutil.Process(pid) for pid in process_ids]
        except psutil.NoSuchProcess:
            raise ClusterError(f"An engine ended at once. {self._last_words()}") from None

    def memory(self) -> int:
        return memory_of(self._keeper.pid) if self._keeper.poll() is None else 0

    def dead_engines(self) -> list[int]:
        return [rank for rank, engine in enumerate(self._engines) if not is_alive(engine)]

    def crash_of(self, rank: int) -> str:
        """Where in Python the engine was, if it crashed and was not merely killed."""
        with contextlib.suppress(OSError):
            text = Path(crash_file(self.folder, self._engines[rank].pid)).read_text(
                errors="replace"
            )
            return text.partition("\nExtension modules")[0].strip()
        return ""

    def is_running(self) -> bool:
        return self._keeper.poll() is None and not (self.folder / "bereaved").exists()

    def stop(self) -> None:
        if os.getpid() != self._owner:  # a forked child must leave its parent's engines alone
            return
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._keeper.communicate(b"x", timeout=30)
        self._family.end()  # in case the keeper itself was killed
        self._keeper.kill()
        self._keeper.wait()
        if self.client is not None:
            self.client.close(linger=0)
        self._log.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _check_mpi(self) -> None:
        if not self._awaits_mpi or not mpi_start.was_launched(self.folder):
            return
        self._mpi_deadline = min(self._mpi_deadline, time.monotonic() + MPI_TIMEOUT)
        if mpi_start.count_joined(self.folder) >= self.count:
            self._awaits_mpi = False
            if addresses := loopback.network_addresses(self._family.living()):
                raise UnusableMpi(f"MPI would listen on the network, at {addresses[0]}")
        elif time.monotonic() > self._mpi_deadline:
            raise UnusableMpi(f"MPI did not start within {MPI_TIMEOUT:g} s")

    def _new_client(self) -> bool:
        import ipyparallel as ipp

        try:
            details = json.loads((self.folder / "client.json").read_text())
            client = ipp.Client(details, profile_dir=str(self.folder), timeout=2)
        except OSError:  # the controller is not there yet, or has gone again
            return False
        client.session.digest_history_size = SIGNATURES_KEPT
        old, self.client = self.client, client
        if old is not None:
            old.close(linger=0)
        return True

    def _last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return "\n".join(["Their last output:", *lines[-15:]]) if lines else "They said nothing."
