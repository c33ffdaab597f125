"""Engines that ipyparallel's launchers start, on this computer and on others."""

import json
import logging
import os
import sys

import ipyparallel as ipp
import pytest
from commands import Command

import blockpar_lab as bl
from blockpar_lab.runtime import ClusterError
from blockpar_lab.runtime.cluster import engine_pool, launch_spec
from runtime import hosts
from runtime.watching import Offspring

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell, and /proc"),
]

ACROSS = """
import json, os, sys, time
import blockpar_lab as bl

def where(node):
    return os.readlink("/proc/self/ns/net"), time.time()

problem = bl.example("QP11")
with bl.Cluster(2, launcher="ssh", config=json.loads(sys.argv[1])) as cluster:
    places = bl.run_program(where, 2, on=cluster).results
    run = bl.solve(problem, "sor", blocks=2, on=cluster)
    unsent = [message.received - message.sent for message in run.trace.messages]
    error = abs(run.x - bl.solve(problem, "sor", blocks=2).x).max()
    try:
        bl.run_program(lambda node: os._exit(1) if node.rank else node.recv(), 2, on=cluster)
    except bl.runtime.NodeError as death:
        print(json.dumps([places, run.status, error, min(unsent), run.trace.duration, str(death)]))
"""
SBATCH = """#!/bin/sh
# Runs the job's script at once, and here. `srun` is a loop.
cp "$1" "{folder}/submitted"
PATH="{folder}:$PATH" setsid sh "$1" >"{folder}/output" 2>&1 &
echo "Submitted batch job $!"
"""


def test_a_solve_across_two_hosts_whose_clocks_differ(tmp_path):
    with hosts.two_hosts() as (near, far):
        config = {
            "Cluster": {"controller_ip": near.address, "controller_location": near.address},
            "SSHLauncher": hosts.ssh_settings(tmp_path, ahead=3600),
            "SSHEngineSetLauncher": {"engines": {near.name: 1, far.name: 1}},
        }
        with Command(*near.python, "-c", ACROSS, json.dumps(config)) as command:
            assert command.finish() == 0, command.err
            places, status, error, quickest, duration, death = json.loads(command.out)
            assert command.survivors() == []
    (first, early), (second, late) = sorted(places, key=lambda place: place[1])
    assert first != second and late - early > 3500
    assert status == "converged" and error < 1e-9
    assert quickest > 0 and duration < 600  # no message arrives before it is sent
    assert death.startswith("Node 1: its engine died")


def test_the_mpi_launcher_with_clocks_that_only_mpi_aligns(tmp_path, monkeypatch):
    def ping_pong(node):
        for _ in range(20):
            node.allreduce(1)

    (tmp_path / "sitecustomize.py").write_text(hosts.WRONG_CLOCK)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(engine_pool, "offset_of", lambda *clocks: 0.0)
    settings = {"CLOCK_AHEAD": "100", "MPIR_CVAR_CH4_NETMOD": "ucx", "UCX_TLS": "self,sm"}
    config = {"MPILauncher": {"mpi_cmd": [launch_spec.find_mpiexec()], "environment": settings}}
    offspring = Offspring()
    with bl.Cluster(2, launcher="mpi", config=config) as cluster:
        offspring.look()
        assert cluster.uses_mpi
        early, late = sorted(cluster.run([lambda node: __import__("time").time()] * 2))
        trace = bl.run_program(ping_pong, 2, on=cluster).trace
    assert late - early > 90 > trace.duration
    assert all(message.received > message.sent for message in trace.messages)
    assert trace.cores is None and not offspring.remains()


def test_a_batch_job_is_submitted_and_cancelled(tmp_path, monkeypatch):
    """With stand-ins for Slurm's three commands."""
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    hosts.script(tmp_path / "srun", '#!/bin/sh\nexec "$@"\n')
    commands = {
        "submit_command": [hosts.script(tmp_path / "sbatch", SBATCH.format(folder=tmp_path))],
        "delete_command": [
            hosts.script(tmp_path / "scancel", f'#!/bin/sh\necho "$1" >{tmp_path}/gone\n')
        ],
        "queue": "teaching",
        "timelimit": "00:30:00",
    }
    config = {"SlurmLauncher": commands, "SlurmEngineSetLauncher": {"engine_args": ["--mpi"]}}
    offspring = Offspring()
    with bl.Cluster(1, launcher="slurm", config=config, mpi=False) as cluster:
        offspring.look()
        assert cluster.run([lambda node: "ran"]) == ["ran"]
        assert not (tmp_path / "gone").exists()
    job = (tmp_path / "submitted").read_text()
    assert all(flag in job for flag in ("--partition=teaching", "--time=00:30:00", "--mpi"))
    assert (tmp_path / "gone").read_text().strip().isdigit()
    assert list(work.iterdir()) == []
    assert not offspring.remains()


def test_a_launcher_that_fails_says_why():
    config = {"MPILauncher": {"mpi_cmd": ["sh", "-c", "echo no such queue; exit 1"]}}
    with pytest.raises(ClusterError, match=r"(?s)did not start.*no such queue"):
        bl.Cluster(1, launcher="mpi", config=config).start()


def test_the_cluster_of_a_profile_is_used_and_left_running(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    with pytest.raises(ClusterError, match="ipcluster start --profile course"):
        bl.Cluster(profile="course")
    options = {"controller_args": launch_spec.CONTROLLER_OPTIONS, "log_level": logging.ERROR}
    with ipp.Cluster(n=1, profile="course", cluster_id="", **options) as client:
        cluster = bl.Cluster(profile="course", mpi=False)
        for _ in range(2):
            with cluster:
                assert cluster.run([lambda node: os.getpid()]) == client[:].apply_sync(os.getpid)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"nodes": 2, "launcher": "slrum"}, "Did you mean 'slurm'"),
        ({"launcher": "ssh"}, "nodes must be a whole number"),
        ({"nodes": 2, "config": {}}, "Name one"),
        ({"nodes": 2, "launcher": "ssh", "config": {"controller_ip": "x"}}, "config must map"),
        ({"client": object(), "profile": "a"}, "Leave out profile and launcher"),
        ({"profile": 3}, "name of an IPython profile"),
        ({"nodes": 2, "idle_timeout": 0}, "idle_timeout must be positive"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        bl.Cluster(**arguments)
