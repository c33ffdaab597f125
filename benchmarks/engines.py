"""What real engines cost: time to start, memory, and one round of messages on each route.

Run `python benchmarks/engines.py [NODES ...]` on an idle computer. The estimates that
`Cluster` uses to refuse a cluster are printed beside the measured memory, and should be above it.
"""

import argparse
import os
import statistics
import time
from functools import partial

import numpy as np
import psutil

import blockpar_lab as bl
from blockpar_lab.runtime import Backend, Node
from blockpar_lab.runtime.cluster import resources
from blockpar_lab.runtime.cluster.resources import MB


def rounds(node: Node, count: int) -> float:
    """The median seconds in which node 0 sends 1,000 numbers to each other node and hears back."""
    x, seconds = np.zeros(1000), []
    for _ in range(count):
        began = time.perf_counter()
        if node.rank == 0:
            for rank in range(1, node.size):
                node.send(rank, x)
            for rank in range(1, node.size):
                node.recv(rank)
        else:
            node.send(0, node.recv(0))
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def round_time(backend: Backend, nodes: int) -> str:
    return f"a round {1e3 * backend.run([partial(rounds, count=50)] * nodes)[0]:.2f} ms"


def shared_memory(process_id: int) -> int:
    """The bytes of /dev/shm that one process is responsible for."""
    if not psutil.LINUX:
        return 0
    areas = psutil.Process(process_id).memory_maps()
    return sum(area.pss for area in areas if area.path.startswith("/dev/shm/"))


def measure_cluster(nodes: int, mpi: bool) -> None:
    began = time.perf_counter()
    with bl.Cluster(nodes, mpi=mpi) as cluster:
        started = time.perf_counter()
        bl.solve(bl.example("QP12"), "block-cg", blocks=nodes - 1, on=cluster)  # loads the kernels
        solved = time.perf_counter()
        print(
            f"  {'MPI' if cluster.uses_mpi else 'client':<10} {round_time(cluster, nodes)}, "
            f"start {started - began:.1f} s, first solve {solved - started:.1f} s"
        )
        engines = cluster.run([lambda node: os.getpid()] * nodes)
        each = statistics.median(map(resources.memory_of, engines))
        total = sum(resources.memory_of(child.pid) for child in psutil.Process().children())
        shared = sum(map(shared_memory, engines)) / nodes
    for name, measured, estimate in [
        ("an engine", each, resources.memory_costs()[1]),
        ("the whole cluster", total, resources.cluster_memory(nodes)),
        ("/dev/shm per engine", shared, resources.ENGINE_SHARED_MEMORY),
    ]:
        print(f"{'':13}{name}: {measured / MB:,.1f} MB (estimate {estimate / MB:,.0f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", nargs="*", type=int, default=[3, 9], help="each at least 2")
    sizes = parser.parse_args().nodes
    if min(sizes) < 2:
        parser.error("a round needs at least 2 nodes")
    for nodes in sizes:
        print(f"{nodes} nodes on {resources.usable_cores():g} cores")
        print(f"  {'simulator':<10} {round_time(bl.Simulator(), nodes)}")
        measure_cluster(nodes, mpi=True)
        measure_cluster(nodes, mpi=False)


if __name__ == "__main__":
    main()
