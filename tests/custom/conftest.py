import sys

import pytest

import blockpar_lab as bl

ON_ENGINES = [pytest.param(route, marks=pytest.mark.slow) for route in ("mpi", "relay")]


@pytest.fixture(scope="module", params=["simulator", *ON_ENGINES])
def on(request):
    """Each route in turn, with room for three nodes."""
    if request.param == "simulator":
        yield bl.Simulator()
        return
    if (request.param, sys.platform) == ("mpi", "win32"):
        pytest.skip("a local cluster takes the client route on Windows")
    with bl.Cluster(nodes=3, mpi=request.param == "mpi") as cluster:
        yield cluster
