"""Real commands as subprocesses, watched by process id so that nothing can be left behind."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import urllib.request
from importlib.metadata import version
from pathlib import Path

import psutil

from blockpar_lab.runtime.cluster.processes import is_alive

ROOT = Path(__file__).parents[1]
BLOCKPAR = [sys.executable, "-m", "blockpar_lab"]
DEADLINE = 240  # seconds; only against hangs


class Command:
    """Use it in a `with` block. `seen` holds every descendant that was noticed while waiting."""

    deadline = DEADLINE

    def __init__(self, *words, env=None, cwd=None):
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        with open(self._out, "wb") as out, open(self._err, "wb") as err:
            self.process = psutil.Popen(
                [str(word) for word in words],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=os.environ | {name: str(value) for name, value in (env or {}).items()},
                cwd=cwd,
            )
        self.seen = set()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._look()
        for process in [self.process, *self.seen]:
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self._folder.cleanup()

    @property
    def out(self):
        return self._out.read_text(encoding="utf-8", errors="replace")

    @property
    def err(self):
        return self._err.read_text(encoding="utf-8", errors="replace")

    def wait_for(self, condition):
        deadline = time.monotonic() + self.deadline
        while True:
            ended = self.process.poll() is not None
            self._look()
            if result := condition():
                return result
            assert not ended, f"The command ended early:\n{self.out}{self.err}"
            assert time.monotonic() < deadline, f"The command hangs:\n{self.out}{self.err}"
            time.sleep(0.1)

    def finish(self, signal=None):
        """The exit code, after sending `signal` if one is given."""
        self._look()
        if signal:
            self.process.send_signal(signal)
        self.wait_for(lambda: self.process.poll() is not None)
        return self.process.returncode

    def address(self):
        return self.wait_for(lambda: re.search(r"is at (\S+)\n", self.out))[1]

    def survivors(self):
        return [process for process in self.seen if is_alive(process)]

    def engines(self):
        return [process for process in self.survivors() if _is_engine(process)]

    def _look(self):
        with contextlib.suppress(psutil.Error):
            self.seen.update(self.process.children(recursive=True))


def _is_engine(process):
    with contextlib.suppress(psutil.Error):
        return process.name() == "blockpar-engine" or "ipyparallel.engine" in process.cmdline()
    return False


def copy_checkout(folder):
    """A copy of what an installation needs."""
    for name in ("blockpar_lab", "notebooks", "apps", "binder"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore", "start.py"):
        shutil.copy(ROOT / name, folder)
    return folder


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def fetch(address, headers=None):
    """The text of a page of one of our own servers, never through a proxy."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(address, headers=headers or {}), timeout=DEADLINE) as r:
        return r.read().decode()


def outside_links(page):
    """What a browser would load from elsewhere on opening this page."""
    tags = re.findall(r'<(?:link|script|img)\b[^>]*(?:href|src)="((?:https?:)?//[^"]*)', page)
    return tags + re.findall(r'"fullMathjaxUrl": "([^"]*)', page)


def private_jupyter(folder):
    """Settings that keep a server away from the files of whoever runs the tests."""
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = {name: folder / name.lower() for name in names}
    if [int(part) for part in version("jupyterlab").split(".")[:2]] < [4, 5]:
        keep_cells_in_the_page(env["JUPYTER_CONFIG_DIR"])
    return env


def keep_cells_in_the_page(config):
    """An older JupyterLab removes the cells that are out of view, where no test can find them."""
    settings = config / "lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')


@contextlib.contextmanager
def binder_server(checkout, folder, scripts=None, wrapper=(), limits=None):
    """JupyterLab as Binder starts it: through binder/start, and under a base URL."""
    port, scripts = free_port(), scripts or sysconfig.get_path("scripts")
    base = f"http://127.0.0.1:{port}/user/learner"
    env = private_jupyter(folder) | {"PATH": f"{scripts}:/usr/bin:/bin"} | (limits or {})
    options = [f"--port={port}", "--ip=127.0.0.1", "--no-browser", "--allow-root"]
    options += ["--ServerApp.base_url=/user/learner/", "--IdentityProvider.token=secret"]
    command = [*wrapper, "binder/start", "jupyter-lab", *options]
    with Command(*command, env=env, cwd=checkout) as server:
        server.wait_for(lambda: base in server.err)
        server.wait_for(server.process.net_connections)
        yield server, base
