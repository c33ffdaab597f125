"""Node programs in these tests are local functions, which reach the engines by value."""

import sys

import pytest

from blockpar_lab.runtime import Cluster, Simulator


@pytest.fixture(scope="package", params=["simulator", "mpi", "relay"])
def route(request):
    if (request.param, sys.platform) == ("mpi", "win32"):
        pytest.skip("a local cluster takes the client route on Windows")
    return request.param


@pytest.fixture(scope="package")
def backend(route):
    """Each route in turn, with room for five nodes."""
    if route == "simulator":
        yield Simulator()
        return
    with Cluster(nodes=5, mpi=route == "mpi") as cluster:
        yield cluster
