"""Measuring the speed, latency and bandwidth of this computer, on two real engines."""

import time
from collections.abc import Callable
from functools import cache
from statistics import median

import numpy as np
from scipy import sparse

from blockpar_lab.runtime.backend import Monitor
from blockpar_lab.runtime.cluster import Cluster
from blockpar_lab.runtime.node import Node

REPEATS = 31
LONG_MESSAGE = 2**20  # bytes


@cache
def measured_rates() -> tuple[float, float, float]:
    """Return the speed, latency and bandwidth. They are measured once in each process."""
    with Cluster(nodes=2) as cluster:
        results = cluster.run([_measure] * 2, monitor := Monitor())
    if monitor.stopped:
        raise KeyboardInterrupt
    speed, short, long = results[0]
    # Noise on a busy computer must not make the long message seem to cost nothing.
    return speed, short, LONG_MESSAGE / max(long - short, long / 2)


def _measure(node: Node) -> tuple[float, float, float]:
    """Time sparse products, and short and long messages there and back."""
    short, long = (_one_way_time(node, np.zeros(size, np.uint8)) for size in (8, LONG_MESSAGE))
    return _speed() if node.rank == 0 else 0.0, short, long


def _one_way_time(node: Node, payload: np.ndarray) -> float:
    def there_and_back() -> None:
        if node.rank == 0:
            node.send(1, payload)
            node.recv(1)
        else:
            node.send(0, node.recv(0))

    return _typical_time(there_and_back) / 2


def _speed() -> float:
    """Measure the flops per second of products with a matrix the size of a typical block."""
    A = sparse.csr_array(np.random.default_rng(0).random((256, 1024)) < 1 / 32, dtype=np.float64)
    x = np.ones(1024)
    return 100 * 2 * A.nnz / _typical_time(lambda: [A @ x for _ in range(100)])


def _typical_time(action: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)
