"""A local cluster stays off the network, and works even if MPI does not."""

import json
import socket
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
from commands import Command

from blockpar_lab.runtime import Cluster
from blockpar_lab.runtime.cluster import launch_spec, loopback, sources, supervised
from runtime import hosts
from runtime.watching import Offspring

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell, and Linux's MPICH"),
]

# As on macOS: no engine is forked, and MPICH has only libfabric.
LIKE_MACOS = """
import json, sys, psutil
import blockpar_lab as bl
from blockpar_lab.runtime.cluster import loopback, launch_spec

settings = loopback.mpi_settings() if sys.argv[1] == "our settings" else {}
loopback.mpi_settings = lambda: settings | {"MPIR_CVAR_CH4_NETMOD": "ofi"}

def listeners(processes):
    sockets = [s for process in processes for s in process.net_connections("inet")]
    return sorted({s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN})

with bl.Cluster(2) as cluster:
    total = cluster.run([lambda node: node.allreduce(1)] * 2)
    print(json.dumps([total, cluster.uses_mpi, listeners(psutil.Process().children(True))]))
"""
NO_FORK = (
    "import blockpar_lab.runtime.cluster.launch_spec as launch_spec; launch_spec.CAN_FORK = False"
)


def works(cluster):
    return cluster.run([lambda node: node.allreduce(1)] * 2) == [2, 2]


@pytest.mark.parametrize("settings", ["our settings", "none"])
def test_libfabric_stays_on_loopback_or_is_given_up(tmp_path, settings):
    """In a network namespace, so that what does listen can be reached from nowhere."""
    (tmp_path / "sitecustomize.py").write_text(NO_FORK)
    env = {"PYTHONPATH": tmp_path}
    with (
        hosts.two_hosts() as (host, _),
        Command(*host.python, "-c", LIKE_MACOS, settings, env=env) as command,
    ):
        assert command.finish() == 0, command.err
        assert json.loads(command.out) == [[2, 2], settings != "none", ["127.0.0.1"]]
        refusal = f"MPI would listen on the network, at {host.address}"
        assert refusal in command.err if settings == "none" else command.err == ""


def test_a_launcher_that_is_known_to_listen_is_not_even_started(tmp_path, monkeypatch, capsys):
    hosts.script(tmp_path / "mpiexec", f"#!/bin/sh\n: >{tmp_path}/started\n")
    monkeypatch.setattr(launch_spec, "script_folders", lambda: [str(tmp_path)])
    monkeypatch.setenv("PATH", str(tmp_path))
    with Cluster(nodes=2) as cluster:
        assert works(cluster) and not cluster.uses_mpi
    assert "this computer's mpiexec would listen on the network" in capsys.readouterr().err
    assert not (tmp_path / "started").exists()


@pytest.mark.parametrize("forks", [True, False], ids=["forked", "not forked"])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("import time; time.sleep(1000)", "MPI did not start within 2 s"),
        ("import os; os.abort()", "the engines did not start under MPI"),
    ],
    ids=["hangs", "crashes"],
)
def test_an_mpi_library_that_fails_at_its_start(
    tmp_path, monkeypatch, capsys, forks, fault, reason
):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py" / "__init__.py").touch()
    (tmp_path / "mpi4py" / "MPI.py").write_text(fault)
    if not forks:
        (tmp_path / "sitecustomize.py").write_text(NO_FORK)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)  # for a core dump
    if "within" in reason:
        monkeypatch.setattr(supervised, "MPI_TIMEOUT", 2)
    offspring = Offspring()
    with Cluster(nodes=2).start(lambda *_: offspring.look()) as cluster:
        assert works(cluster) and not cluster.uses_mpi
    assert reason in capsys.readouterr().err
    assert not offspring.remains()


def test_a_launcher_that_hangs_is_given_up_within_half_a_minute(tmp_path, monkeypatch, capsys):
    launcher = hosts.script(tmp_path / "mpiexec.gforker", "#!/bin/sh\nexec sleep 1000\n")
    monkeypatch.setattr(sources, "find_mpiexec", lambda: launcher)
    began = time.monotonic()
    with Cluster(nodes=2) as cluster:
        assert works(cluster) and not cluster.uses_mpi
    assert time.monotonic() - began < 120  # only against a hang; the notice states the wait
    assert "MPI did not start within 15 s" in capsys.readouterr().err


def test_engines_that_are_slow_after_joining_keep_mpi(tmp_path, monkeypatch):
    """Loading ipyparallel takes them longer than MPI may take."""
    (tmp_path / "sitecustomize.py").write_text(
        f"{NO_FORK}\nimport runpy, time\nrun = runpy.run_module\n"
        "runpy.run_module = lambda *words, **more: (time.sleep(9), run(*words, **more))"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(supervised, "MPI_TIMEOUT", 8)
    with Cluster(nodes=2) as cluster:
        assert works(cluster) and cluster.uses_mpi


def test_the_encryption_switch_is_kept_but_not_another_clusters_keys(monkeypatch):
    monkeypatch.setenv("IPP_ENABLE_CURVE", "1")
    monkeypatch.setenv("IPP_CURVE_SECRETKEY", "of another cluster")
    with Cluster(nodes=2) as cluster:
        assert works(cluster) and cluster.uses_mpi
        assert cluster._pool.client.curve_serverkey


@pytest.mark.quick
def test_only_addresses_that_others_can_reach_are_reported():
    def process(address, status=psutil.CONN_LISTEN):
        found = [SimpleNamespace(laddr=SimpleNamespace(ip=address), status=status)]
        return SimpleNamespace(net_connections=lambda kind: found)

    private = [*map(process, ["127.0.0.1", "::1", "::ffff:127.0.0.1"]), process("10.0.0.9", "NONE")]
    public = ["0.0.0.0", "10.0.0.1", "::", "fe80::1%en0"]
    assert loopback.network_addresses([*private, *map(process, public)]) == public
    with socket.create_server(("127.0.0.1", 0)):
        assert loopback.network_addresses([psutil.Process()]) == []
