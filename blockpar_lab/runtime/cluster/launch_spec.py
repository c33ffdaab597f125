"""How a set of engines is to be started. The client writes this down for the supervisor."""

import importlib.util
import json
import os
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any, NamedTuple

# Elsewhere a process that has loaded NumPy cannot be forked safely, or at all.
CAN_FORK = sys.platform == "linux"

ENGINE_DIED = "engine-died"  # a file that the fork server leaves in the cluster's folder

SIGNATURES_KEPT = 1024  # to refuse a repeated message; the usual 65,536 take 10 MB in each process
SHORT_HISTORY = f"--Session.digest_history_size={SIGNATURES_KEPT}"
LEAN_CONTROLLER = [
    "--usethreads",
    "--nodb",
    "--IPController.broadcast_scheduler_depth=0",
    SHORT_HISTORY,
]
CONTROLLER_OPTIONS = [
    *LEAN_CONTROLLER,
    "--ip=127.0.0.1",
    "--location=127.0.0.1",
    "--IPController.registration_timeout=300",  # many engines on one core are slow to register
    # An engine counts as ready after its first heartbeat, so beat often. Missed beats may add up
    # to ten minutes: we see a dead engine by its process, and a slow one is not dead.
    "--HeartMonitor.period=250",
    "--HeartMonitor.max_heartmonitor_misses=2400",
]
ENGINE_OPTIONS = [
    "--IPEngine.enable_nanny=False",  # it would double the number of processes
    "--IPEngine.max_heartbeat_misses=0",  # the supervisor watches the controller for them
    "--IPEngine.wait_for_url_file=300",
    "--IPEngine.timeout=300",
    "--HistoryManager.enabled=False",
    SHORT_HISTORY,
]


class LaunchSpec(NamedTuple):
    """Says how many engines to start, and by which program."""

    engines: int
    mpiexec: str | None = None
    launcher: str | None = None  # one of ipyparallel's, with these two for its settings
    profile: str | None = None
    config: dict[str, Any] | None = None

    @property
    def forks(self) -> bool:
        """Whether the fork server is used. Under MPI only gforker allows it to pass ranks on."""
        return CAN_FORK and not self.launcher and (self.mpiexec or "gforker").endswith("gforker")

    def controller_options(self, folder: Path) -> list[str]:
        return [f"--profile-dir={folder}", "--log-level=WARN", *CONTROLLER_OPTIONS]

    def engine_options(self, folder: Path) -> list[str]:
        """Return the options of an engine, which loads its code and then waits for engine.json."""
        paths = [f"--profile-dir={folder}", f"--file={folder / 'engine.json'}"]
        return [*paths, "--log-level=WARN", *ENGINE_OPTIONS, *(["--mpi"] if self.mpiexec else [])]

    def write(self, folder: Path) -> None:
        (folder / "launch-spec.json").write_text(json.dumps(self._asdict()))

    @classmethod
    def read(cls, folder: Path) -> "LaunchSpec":
        return cls(**json.loads((folder / "launch-spec.json").read_text()))


def find_mpiexec() -> str | None:
    """Find MPICH's gforker. Other launchers, Intel's on Windows too, listen on every interface."""
    return _find_mpi_program("mpiexec.gforker")


def why_no_mpiexec() -> str:
    if _find_mpi_program("mpiexec") and not find_mpiexec():
        return "this computer's mpiexec would listen on the network"
    return "MPI is not available"


def script_folders() -> list[str]:
    """List where pip puts programs. They are not on the PATH unless the environment is active."""
    user = sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user"))
    return [sysconfig.get_path("scripts"), str(Path(sys.prefix, "Library", "bin")), user]


def _find_mpi_program(name: str) -> str | None:
    if importlib.util.find_spec("mpi4py") is None:
        return None
    return shutil.which(name, path=os.pathsep.join(script_folders())) or shutil.which(name)


def publish(file: Path, text: str) -> None:
    """Write a file under another name and then rename it, so that nobody reads half of it."""
    (draft := file.with_suffix(".draft")).write_text(text)
    draft.replace(file)
