"""No leak over a thousand solves. benchmarks/classroom.py has the figures."""

import sys

import psutil
import pytest

import blockpar_lab as bl
from blockpar_lab.runtime.cluster.resources import MB
from runtime.watching import Offspring


@pytest.mark.full
@pytest.mark.skipif(sys.platform != "linux", reason="only there are the processes named")
@pytest.mark.parametrize("mpi", [True, False])
def test_no_part_of_a_cluster_keeps_the_runs(mpi):
    """The problem has 0.2 MB, so whoever kept each one would grow by 200 MB."""
    problem, offspring = bl.staircase(2), Offspring()

    def private_after(solves):
        for _ in range(solves):
            bl.solve(problem, "block-cg", on=cluster, max_iterations=2)
        return [process.memory_full_info().uss for process in parts]

    with bl.Cluster(3, mpi=mpi) as cluster:
        hub, engines = (offspring.look().running(f"blockpar-{role}") for role in ("hub", "engine"))
        parts = [psutil.Process(), *hub, *engines]
        before, after = private_after(100), private_after(1000)
    assert (len(hub), len(engines)) == (2, 3)  # the hub's heart monitor is a process too
    assert max(late - early for early, late in zip(before, after, strict=True)) < 15 * MB
