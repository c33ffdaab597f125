"""The memory and cores that this process may really use.

In a container or on a hub these are far less than the host has, and Python reports the host's.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import psutil

from blockpar_lab.runtime.cluster.launch_spec import LaunchSpec

MB = 2**20
# Measured with numba and SciPy loaded, and rounded up: see benchmarks/engines.py.
FORKED = 300 * MB, 60 * MB  # what the engines share, and what each adds
SEPARATE = 200 * MB, 120 * MB
ENGINE_SHARED_MEMORY = 6 * MB

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
SHARED_MEMORY = Path("/dev/shm")


def free_memory() -> float:
    """Bytes that can still be taken before the tightest limit is reached."""
    free = [float(psutil.virtual_memory().available)]
    for folder in _cgroup_folders("memory"):
        limit = _number(folder / "memory.max") or _number(folder / "memory.limit_in_bytes")
        used = _number(folder / "memory.current") or _number(folder / "memory.usage_in_bytes")
        if limit:
            free.append(limit - (used or 0) + _reclaimable(folder))
    # JupyterHub and Binder announce their limit in this variable.
    if limit := _parse(os.environ.get("MEM_LIMIT", "")):
        free.append(limit - memory_of(os.getpid()))
    return max(min(free), 0.0)


def memory_of(process_id: int) -> int:
    """Bytes held by a process and its descendants."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(process_id)
        return sum(map(memory_held, [root, *root.children(recursive=True)]))
    return 0


def memory_held(process: psutil.Process) -> int:
    """Bytes of one process. On Linux a shared page is divided among those that share it."""
    with contextlib.suppress(psutil.Error):
        usage = process.memory_full_info() if psutil.LINUX else process.memory_info()
        return getattr(usage, "pss", usage.rss)
    return 0


def memory_costs() -> tuple[int, int]:
    return FORKED if LaunchSpec(1).forks else SEPARATE


def cluster_memory(engines: int) -> int:
    shared, each = memory_costs()
    return shared + engines * each if engines else 0


def engines_that_fit(free: float) -> int:
    shared, each = memory_costs()
    return max(int((free - shared) // each), 0)


def require_memory(engines: int, freed: int = 0) -> None:
    """Refuse engines that do not fit, even after `freed` bytes have been given back."""
    free = free_memory() + freed
    if engines > (fit := engines_that_fit(free)):
        who = "1 engine needs" if engines == 1 else f"{engines} engines need"
        # One of those that fit may have to be the master.
        fewer = f"Choose fewer blocks, let fewer nodes share them with workers={fit - 1}, or use"
        raise ValueError(
            f"{who} about {cluster_memory(engines) / MB:,.0f} MB of memory, but the memory limit "
            f"leaves {free / MB:,.0f} MB, enough for {fit}. {fewer if fit > 1 else 'Use'} the "
            "simulator."
        )


def shared_memory_suffices(engines: int) -> bool:
    """Tell whether /dev/shm has room. MPI crashes when it is full, and containers allow little."""
    if not SHARED_MEMORY.is_dir():
        return True
    return shutil.disk_usage(SHARED_MEMORY).free >= engines * ENGINE_SHARED_MEMORY


def usable_cores() -> float:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [float(visible or 1), _parse(os.environ.get("CPU_LIMIT", ""))]
    for folder in _cgroup_folders("cpu"):
        version_1 = [_text(folder / "cpu.cfs_quota_us"), _text(folder / "cpu.cfs_period_us")]
        quota, period = map(_parse, _text(folder / "cpu.max").split() or version_1)
        if quota and period:
            limits.append(quota / period)
    return min(limit for limit in limits if limit)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in version 1 and version 2."""
    for line in _text(OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers == "" or controller in controllers.split(","):
            cgroup = Path(path.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / part for part in (cgroup, *cgroup.parents))


def _reclaimable(folder: Path) -> float:
    """Return the bytes of cached files, which count as used but give way when memory is needed."""
    stats = dict(line.split()[:2] for line in _text(folder / "memory.stat").splitlines())
    prefix = "total_" if "total_inactive_file" in stats else ""
    return sum(float(stats.get(prefix + name, 0)) for name in ("inactive_file", "active_file"))


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _number(path: Path) -> float | None:
    return _parse(_text(path))


def _parse(text: str) -> float | None:
    """A positive number; "max" and −1, which mean no limit, give None."""
    try:
        return float(text) if float(text) > 0 else None
    except ValueError:
        return None
