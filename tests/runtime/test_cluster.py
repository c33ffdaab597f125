"""The ways to get engines: with and without MPI, shared, and a user's own."""

import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import ipyparallel as ipp
import numpy as np
import pytest

from blockpar_lab.runtime import Cluster, ClusterError, Monitor, shared_cluster
from blockpar_lab.runtime.cluster import launch_spec, resources, sources
from runtime.watching import DEADLINE, Offspring, wait_until

pytestmark = pytest.mark.slow


def process_ids(cluster, size):
    return cluster.run([lambda node: node.allgather(os.getpid())] * size)[0]


def notice(reason):
    return f"Messages go through the client, which is slower: {reason}.\n"


@pytest.mark.parametrize(
    ("where", "name", "stand_in", "reason"),
    [
        (sources, "find_mpiexec", lambda: None, "MPI is not available"),
        # Python makes a launcher that fails at once: it has no option -n.
        (
            sources,
            "find_mpiexec",
            lambda: sys.executable,
            "the engines did not start under MPI",
        ),
        (resources, "ENGINE_SHARED_MEMORY", 2**60, "/dev/shm is too small for MPI on 2 engines"),
    ],
    ids=["missing", "broken", "no shared memory"],
)
def test_without_mpi_the_client_carries_the_messages(
    monkeypatch, capsys, where, name, stand_in, reason
):
    if where is resources and not resources.SHARED_MEMORY.is_dir():
        pytest.skip("there is no /dev/shm")
    monkeypatch.setattr(where, name, stand_in)
    monkeypatch.setenv("PMI_RANK", "7")  # as if we were inside somebody's MPI job
    with Cluster(nodes=2) as cluster:
        assert len(set(process_ids(cluster, 2))) == 2
        assert not cluster.uses_mpi
    assert capsys.readouterr().err == notice(reason)


def test_engines_that_cannot_start_show_their_last_output(monkeypatch, tmp_path):
    (tmp_path / "ipyparallel.py").write_text("raise SystemExit('a broken installation')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ClusterError, match=r"(?s)did not start.*a broken installation"):
        Cluster(nodes=1, mpi=False).start()


def test_your_own_client_is_used_and_left_running(tmp_path, capsys):
    theirs = ipp.Cluster(
        n=2,
        profile_dir=str(tmp_path),
        controller_args=launch_spec.CONTROLLER_OPTIONS,
        log_level=logging.ERROR,
    )
    with theirs as client:
        engines = client[:].apply_sync(os.getpid)
        capsys.readouterr()
        with Cluster(client=client) as cluster:
            assert process_ids(cluster, 2) == process_ids(cluster, 2) == engines
        assert capsys.readouterr().err == notice("your engines are not in one MPI job")
        assert client[:].apply_sync(os.getpid) == engines

        client.shutdown(targets=[1], block=True)
        wait_until(lambda: client.ids == [0])
        with pytest.raises(ValueError, match="fewer than the 2 needed"):
            process_ids(cluster, 2)


def test_the_shared_cluster_is_reused_and_grows(monkeypatch):
    cluster = shared_cluster()
    assert cluster is shared_cluster()
    cluster.stop()
    offspring = Offspring()
    try:
        first = process_ids(cluster, 2)
        offspring.look()
        assert process_ids(cluster, 1) == first[:1]
        with monkeypatch.context() as patch:
            patch.setenv("MEM_LIMIT", "1")
            with pytest.raises(ValueError, match="9 engines need"):
                process_ids(cluster, 9)
            assert process_ids(cluster, 2) == first
        assert len(set(process_ids(cluster, 3)) - set(first)) == 3
        assert not offspring.remains()
    finally:
        cluster.stop()


class TestOneCluster:
    @pytest.fixture(scope="class")
    @staticmethod
    def cluster():
        counts = []
        with Cluster(nodes=2).start(lambda *count: counts.append(count)) as cluster:
            assert (counts[0], counts[-1]) == ((0, 2), (2, 2))
            yield cluster

    def test_runs_from_several_threads_take_turns(self, cluster):
        def run(number):
            return cluster.run([lambda node: node.allreduce(number)] * 2)

        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(run, range(8))) == [[2 * n] * 2 for n in range(8)]

    def test_a_run_that_waits_for_its_turn_can_be_stopped(self, cluster):
        began = Event()
        first, second = Monitor(lambda report: began.set()), Monitor()
        with ThreadPoolExecutor(2) as pool:
            pool.submit(
                cluster.run, [lambda node: (node.report(), any(iter(node.probe, True)))], first
            )
            try:
                assert began.wait(DEADLINE)
                waiting = pool.submit(cluster.run, [lambda node: "ran"], second)
                second.stop()
                assert waiting.result(DEADLINE) == [None]
            finally:
                first.stop()
        assert cluster.running

    def test_a_callback_cannot_start_a_second_run(self, cluster):
        with pytest.raises(ClusterError, match="callback cannot use the cluster"):
            cluster.run([lambda node: node.report()], Monitor(lambda _: cluster.run([print])))

    def test_engines_use_one_thread_each(self, cluster):
        def program(node):
            import threadpoolctl

            return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

        assert cluster.run([program] * 2) == [{1}, {1}]

    def test_engines_draw_different_random_numbers(self, cluster):
        first, second = cluster.run([lambda node: np.random.random()] * 2)  # noqa: NPY002
        assert first != second

    def test_many_runs_leave_no_pile_of_records(self, cluster):
        def records():
            client = cluster._pool.client
            piles = client.history, client.results, client.metadata, client._futures
            return sum(map(len, piles))

        before = records()
        for _ in range(30):
            process_ids(cluster, 2)
        assert records() - before < 30  # each run makes six calls or more


KERNELS = """
import blockpar_lab as bl

def compilations(node):
    from blockpar_lab.kernels.pcg import pcg
    return len(pcg.stats.cache_misses)

with bl.Cluster(nodes=3) as cluster:
    run = bl.solve(bl.example("QP11"), "block-cg", blocks=2, on=cluster)
    print(run.status, compilations(None), cluster.run([compilations] * 3))
"""


def test_only_the_client_compiles_the_kernels(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", KERNELS], env=cold, text=True)
    assert output == "converged 1 [0, 0, 0]\n"
