"""Limits on memory and cores, read from made-up cgroup folders."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from blockpar_lab.runtime import Cluster, shared_cluster
from blockpar_lab.runtime.cluster import resources
from blockpar_lab.runtime.cluster.resources import MB
from runtime.watching import Offspring

VERSION_2 = {
    "own": "0::/hub/user",
    "hub/memory.max": 1000 * MB,
    "hub/memory.current": 400 * MB,
    "hub/memory.stat": f"anon 1\ninactive_file {60 * MB}\nactive_file {40 * MB}",
    "hub/cpu.max": "50000 100000",
    "hub/user/memory.max": "max",
    "hub/user/cpu.max": "max 100000",
}
# Inside a container the process's own folder is mounted as the root.
VERSION_1 = {
    "own": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/",
    "memory/memory.limit_in_bytes": 1000 * MB,
    "memory/memory.usage_in_bytes": 400 * MB,
    "memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {100 * MB}",
    "cpu,cpuacct/cpu.cfs_quota_us": 50000,
    "cpu,cpuacct/cpu.cfs_period_us": 100000,
}
UNLIMITED = {
    **VERSION_1,
    "memory/memory.limit_in_bytes": 2**63 - 4096,
    "cpu,cpuacct/cpu.cfs_quota_us": -1,
}


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8000 * MB))
    monkeypatch.setattr(resources, "memory_costs", lambda: (200 * MB, 120 * MB))
    monkeypatch.delenv("MEM_LIMIT", raising=False)
    monkeypatch.delenv("CPU_LIMIT", raising=False)

    def write(files):
        for name, contents in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{contents}\n")

    return write


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_a_cluster_too_large_for_the_cgroup_is_refused_before_it_starts(cgroup, files):
    cgroup(files)
    assert resources.free_memory() == 700 * MB
    assert resources.usable_cores() == 0.5
    offspring = Offspring()
    with pytest.raises(
        ValueError, match=r"9 engines need .* leaves 700 MB, enough for 4.* workers=3"
    ):
        Cluster(nodes=9)
    assert not Cluster(nodes=4).running
    assert not offspring.look().processes


@pytest.mark.parametrize("files", [{}, UNLIMITED], ids=["no cgroup", "no limit"])
def test_without_a_limit_the_computer_is_the_limit(cgroup, files):
    cgroup(files)
    assert resources.free_memory() == 8000 * MB
    assert resources.usable_cores() >= 1


def test_the_limits_that_a_hub_announces(cgroup, monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(2048 * MB))
    monkeypatch.setenv("CPU_LIMIT", "0.25")
    # What this process really holds depends on the tests that it ran before.
    monkeypatch.setattr(resources, "memory_of", lambda _: 1000 * MB)
    assert resources.usable_cores() == 0.25
    assert resources.free_memory() == 1048 * MB
    with pytest.raises(ValueError, match=r"17 engines need .* use the simulator"):
        Cluster(nodes=17)


def test_child_processes_count_against_the_announced_limit(cgroup, monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", str(7000 * MB))
    before = resources.free_memory()
    hog = [sys.executable, "-c", "held = b'x' * 200 * 2**20; print(flush=True); input()"]
    with subprocess.Popen(hog, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        during = resources.free_memory()
        child.communicate(b"\n")
    assert before - during > 150 * MB


def test_memory_is_checked_again_at_the_start(cgroup):
    cluster = Cluster(nodes=9)
    cgroup(VERSION_2)
    with pytest.raises(ValueError, match="9 engines need"):
        cluster.start()


def test_the_shared_cluster_counts_the_engines_that_a_run_asks_for(cgroup, monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "1")
    cluster = shared_cluster.__wrapped__()
    with pytest.raises(ValueError, match=r"^6 engines need .* enough for 0"):
        cluster.run([print] * 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nodes must be a whole number"),
        ({"nodes": 0}, "at least 1"),
        ({"nodes": 1, "mpi": "no"}, "mpi must be True or False"),
        ({"client": "default"}, "must be an ipyparallel.Client"),
        ({"client": SimpleNamespace(ids=[0]), "nodes": 2}, "fewer than the 2 needed"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Cluster(**arguments)


def test_a_run_too_large_for_the_cluster_is_refused_before_it_starts():
    cluster = Cluster(nodes=1)
    with pytest.raises(ValueError, match="needs 2 nodes, but the cluster has 1"):
        cluster.run([print] * 2)
    assert not cluster.running
