import os
from contextlib import ExitStack

import pytest
from chromium import chromium
from commands import BLOCKPAR, Command, free_port, private_jupyter
from playwright.sync_api import Error


@pytest.fixture(scope="module")
def browser():
    with ExitStack() as stack:
        try:
            found = stack.enter_context(chromium())
        except Error as error:
            if os.environ.get("CI"):
                raise
            pytest.skip(f"Chromium does not start: {str(error).splitlines()[0]}")
        yield found


@pytest.fixture(scope="module")
def serve(tmp_path_factory):
    """Start `blockpar app` or `blockpar lab`, for the rest of the module."""
    with ExitStack() as stack:

        def start(*words):
            env = private_jupyter(tmp_path_factory.mktemp("jupyter"))
            command = Command(*BLOCKPAR, *words, "--no-browser", "--port", free_port(), env=env)
            return stack.enter_context(command)

        yield start
