"""However a cluster or its owner ends, nothing is left."""

import contextlib
import ipaddress
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest

from blockpar_lab.runtime import Cancelled, Cluster, ClusterError, Monitor, NodeError
from blockpar_lab.runtime.cluster import driver, sources
from blockpar_lab.runtime.cluster.launch_spec import find_mpiexec
from blockpar_lab.runtime.cluster.processes import ProcessTree, is_alive
from runtime.watching import DEADLINE, Offspring, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sends signals"),
]


def process_ids(cluster):
    return cluster.run([lambda node: node.allgather(os.getpid())] * cluster.nodes)[0]


def until_cancelled():
    def program(node):
        try:
            node.report(process=os.getpid())
            while True:
                node.probe()
        except Cancelled:
            return "partial"

    return [program] * 2


def test_a_with_block_listens_on_loopback_only_and_leaves_nothing():
    offspring = Offspring()
    with Cluster(nodes=2) as cluster:
        engines = process_ids(cluster)
        assert set(engines) < {process.pid for process in offspring.look().processes}
        assert any(file.name.startswith("mpich_shm") for file in offspring.files)
        sockets = [s for process in offspring.processes for s in process.net_connections("inet")]
        assert any(socket.status == psutil.CONN_LISTEN for socket in sockets)
        assert all(ipaddress.ip_address(socket.laddr.ip).is_loopback for socket in sockets)
    assert not offspring.remains()
    assert repr(cluster) == "<Cluster of 2 nodes: stopped>"


def test_an_exception_ends_one_cluster_and_spares_another():
    with Cluster(nodes=2) as other:
        offspring = Offspring()
        with pytest.raises(KeyError), Cluster(nodes=2):
            offspring.look()
            raise KeyError
        assert offspring.processes
        assert not offspring.remains()
        assert other.running
        assert len(set(process_ids(other))) == 2


def test_a_forgotten_cluster_stops():
    offspring = Offspring()
    cluster = Cluster(nodes=1).start()
    assert offspring.look().processes
    del cluster
    assert not offspring.remains()


OWNER = """
import signal, sys
from blockpar_lab.runtime import Cluster, Monitor

signal.signal(signal.SIGINT, signal.default_int_handler)

class Question:  # like everything from a notebook, this must travel by value
    def ask(self): return 42

def program(node):
    node.report(answer=node.bcast(Question()).ask())
    while moment != "exit":
        node.allreduce(1)

def pause(*_):
    print("ready", flush=True)
    sys.stdin.readline()

moment = sys.argv[1]
cluster = Cluster(nodes=2).start(pause if moment == "starting" else None)
cluster.run([program] * 2, Monitor(lambda report: report.values["answer"] == 42 and pause()))
"""


@pytest.mark.parametrize(
    ("moment", "ending"),
    [
        ("exit", None),
        ("running", signal.SIGTERM),
        ("starting", getattr(signal, "SIGKILL", signal.SIGTERM)),  # Windows has only the second
        ("starting", signal.SIGINT),
    ],
)
def test_nothing_outlives_the_owner(moment, ending):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OWNER, moment], **pipes) as owner:
        try:
            offspring = Offspring(owner.pid)
            assert owner.stdout.readline() == "ready\n"
            wait_until(lambda: len(offspring.look().running("blockpar-engine")) == 2)
            (supervisor,) = offspring.running("supervisor")
            if ending:
                owner.send_signal(ending)
                owner.wait(DEADLINE)
            owner.communicate(timeout=DEADLINE)
        finally:
            owner.kill()
    assert owner.returncode == (-ending if ending else 0)
    wait_until(lambda: not is_alive(supervisor))
    assert set(offspring.remains()) <= {supervisor}  # an orphan, which only process 1 can reap


@pytest.mark.parametrize("mpi", [True, False])
def test_a_killed_engine_gives_a_clear_error_and_the_next_run_works(mpi):
    def kill_node_1(report):
        if report.node == 1:
            os.kill(report.values["process"], signal.SIGKILL)

    offspring = Offspring()
    with Cluster(nodes=2, mpi=mpi) as cluster:
        offspring.look()
        with pytest.raises(NodeError, match=r"^Node 1: its engine died.*next run starts afresh"):
            cluster.run(until_cancelled(), Monitor(kill_node_1))
        assert not offspring.remains()
        assert len(set(process_ids(cluster))) == 2
        assert cluster.uses_mpi == mpi


def test_a_killed_supervisor_is_replaced_and_its_engines_are_ended():
    offspring = Offspring()
    with Cluster(nodes=2) as cluster:
        (supervisor,) = offspring.look().running("supervisor")
        supervisor.kill()
        wait_until(lambda: not cluster.running)
        assert len(set(process_ids(cluster))) == 2
        assert not any(map(is_alive, offspring.processes))
        assert not any(file.exists() for file in offspring.files)


def test_a_slow_callback_is_waited_for_but_a_deaf_program_is_not(monkeypatch):
    def chatty(node):
        with contextlib.suppress(Cancelled):
            node.report()
            node.report()
            while True:
                node.probe()
        return "partial"

    def deaf(node):
        node.report()
        while True:
            time.sleep(1)

    def stop_slowly(report):
        patient.stop()
        time.sleep(driver.GRACE * 0.6)

    offspring = Offspring()
    with Cluster(nodes=1) as cluster:
        offspring.look()
        patient = Monitor(stop_slowly)
        assert cluster.run([chatty], patient) == ["partial"]
        assert cluster.running
        monkeypatch.setattr(driver, "GRACE", 0.2)
        assert cluster.run([deaf], Monitor(time_limit=0.1)) == [None]
        assert not offspring.remains()


@pytest.mark.parametrize("caller", ["another thread", "the callback"])
def test_stop_during_a_run_keeps_the_partial_results(caller):
    def on_report(report):
        if caller == "the callback":
            cluster.stop()
        else:
            stops.append(pool.submit(cluster.stop))

    offspring, stops = Offspring(), []
    with Cluster(nodes=2) as cluster, ThreadPoolExecutor(1) as pool:
        offspring.look()
        monitor = Monitor(on_report)
        assert cluster.run(until_cancelled(), monitor) == ["partial"] * 2
        assert all(stop.result(DEADLINE) is None for stop in stops)
        assert monitor.stopped == "interrupt"
        assert not offspring.remains()


def test_stop_from_another_thread_during_the_start():
    def stop_soon(ready, nodes):
        offspring.look()
        if not stopper.ident:
            stopper.start()
        time.sleep(0.05)

    offspring, cluster = Offspring(), Cluster(nodes=2)
    stopper = threading.Thread(target=cluster.stop)
    with pytest.raises(ClusterError, match="stopped while it was starting"):
        cluster.start(stop_soon)
    stopper.join(DEADLINE)
    assert offspring.processes
    assert not offspring.remains()


def test_a_run_can_be_stopped_while_its_engines_start():
    offspring, cluster, monitor = Offspring(), Cluster(nodes=2), Monitor()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(cluster.run, [lambda node: "ran"] * 2, monitor)
        wait_until(lambda: offspring.look().processes)
        monitor.stop()
        assert run.result(DEADLINE) == [None, None]
    assert not offspring.remains()


def test_an_idle_cluster_stops_and_comes_back():
    offspring = Offspring()
    with Cluster(nodes=1, idle_timeout=None) as cluster:
        (first,) = process_ids(cluster)
        cluster.idle_timeout = 0.2
        offspring.look()
        assert cluster.run([lambda node: (time.sleep(1), os.getpid())[1]]) == [first]
        wait_until(lambda: not offspring.remains())
        assert not cluster.running
        assert process_ids(cluster) != [first]


def test_engines_that_cannot_be_forked_are_started_one_by_one(monkeypatch, tmp_path):
    (launcher := tmp_path / "another-mpiexec").symlink_to(find_mpiexec())
    monkeypatch.setattr(sources, "find_mpiexec", lambda: str(launcher))
    offspring = Offspring()
    with Cluster(nodes=2) as cluster:
        assert cluster.uses_mpi
        assert {engine.pid for engine in offspring.look().running("ipyparallel.engine")} == set(
            process_ids(cluster)
        )
    assert not offspring.remains()


def test_two_notebooks_on_one_host_do_not_disturb_each_other():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OWNER, "running"], **pipes) as neighbour:
        try:
            with Cluster(nodes=2) as cluster:  # the two start at the same time
                assert neighbour.stdout.readline() == "ready\n"
                theirs, ours = Offspring(neighbour.pid).look(), process_ids(cluster)
                (folder,) = (file for file in theirs.files if file.is_dir())
                assert folder.stat().st_mode & 0o077 == 0  # it holds the key to their engines
                neighbour.kill()
                wait_until(lambda: not any(map(is_alive, theirs.processes)))
                assert process_ids(cluster) == ours
        finally:
            neighbour.kill()


def test_a_process_that_appears_as_its_parent_is_killed_is_ended_too():
    sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
    parent, child = psutil.Popen(sleep), psutil.Popen(sleep)
    root = SimpleNamespace(children=lambda recursive: [parent if is_alive(parent) else child])
    try:
        ProcessTree(root).end()
        assert not is_alive(parent) and not is_alive(child)
    finally:
        for process in (parent, child):
            process.kill()
            process.wait()
