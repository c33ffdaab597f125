import pytest

import blockpar_lab as bl
from blockpar_lab.results import load_run


@pytest.fixture(scope="session")
def small_run():
    return bl.solve(bl.staircase(4, 2, 5), "block-cg", blocks=2)


@pytest.fixture(scope="session")
def opened(tmp_path_factory):
    """The run in a file with these bytes."""
    path = tmp_path_factory.mktemp("saved") / "a.run.zip"

    def open_bytes(data):
        path.write_bytes(data)
        return load_run(path)

    return open_bytes
